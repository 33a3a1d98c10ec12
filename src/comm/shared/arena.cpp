#include "comm/shared/arena.hpp"

#include <algorithm>
#include <utility>

namespace nap {

struct alignas(cache_line) Arena::BlockHeader {
  std::atomic<int> holders;
  // Only the block's own rank reads the rest.
  int chunk;
  int size_class;
  BlockHeader *next;
};

/// What a rank tells its node in one round.
struct Arena::Notice {
  Fault fault;
  /// -1 if it has no block.
  int chunk;
  std::uint64_t offset, bytes;
  /// One bit for each chunk in which it has a block.
  std::uint64_t chunks_in_use;
};

namespace {

constexpr std::size_t smallest_block = 2 * cache_line;
/// For each rank. A chunk's pages are claimed when it is made, and a container's /dev/shm holds only 64 MB.
constexpr std::size_t smallest_chunk = std::size_t{128} << 10, largest_chunk = std::size_t{8} << 20;

/// Blocks come in powers of two, with their header.
int size_class_of(std::size_t bytes) {
  int size_class = 0;
  while (smallest_block << size_class < bytes + cache_line) ++size_class;
  return size_class;
}

}  // namespace

Arena::Blocks &Arena::Blocks::operator=(Blocks &&other) noexcept {
  std::swap(arena_, other.arena_);
  std::swap(parts_, other.parts_);
  std::swap(own_segment_, other.own_segment_);
  return *this;
}

Arena::Blocks::~Blocks() {
  for (std::size_t i = 0; arena_ != nullptr && i < parts_.size(); ++i) {
    if (parts_[i].bytes == 0) continue;
    BlockHeader *const block = reinterpret_cast<BlockHeader *>(parts_[i].start) - 1;
    if (static_cast<int>(i) == arena_->topology_.position()) block->next = std::exchange(arena_->given_up_, block);
    // Release: whoever sees the count fall knows that our reads and writes of the block are over.
    block->holders.fetch_sub(1, std::memory_order_release);
  }
}

void Arena::add_chunk(std::size_t bytes) {
  const auto chunk = std::find_if(chunks_.begin(), chunks_.end(), [](const Chunk &other) { return other.bytes == 0; });
  if (chunk == chunks_.end()) throw SharedFailure(Fault::shared_memory_full);
  const bool is_first = chunk == chunks_.begin();
  // Each is as large as all the others together, so there are few.
  std::size_t total = 0;
  for (const Chunk &other : chunks_) total += other.bytes;
  bytes = std::clamp(std::max(bytes, total), smallest_chunk, largest_chunk);
  const std::size_t of_notices = topology_.node_size() * sizeof(Notice);
  const std::size_t extra = is_first && topology_.position() == 0 ? NodeRounds::bytes_for(topology_, of_notices) : 0;
  chunk->segment = Segment::open(topology_, bytes + extra, [](std::byte *) {});
  chunk->bytes = bytes;
  if (is_first) rounds_.emplace(topology_, chunk->segment.part_of(0) + bytes, of_notices);
}

void Arena::free_block(BlockHeader *block) {
  Chunk &chunk = chunks_[block->chunk];
  block->next = std::exchange(chunk.free_blocks[block->size_class], block);
  chunk.bytes_in_use -= smallest_block << block->size_class;
  if (chunk.bytes_in_use > 0) return;
  chunk.free_blocks = {};
  chunk.first_untouched = 0;
}

void Arena::reclaim() {
  for (BlockHeader **link = &given_up_; *link != nullptr;) {
    if ((*link)->holders.load(std::memory_order_acquire) == 0) free_block(std::exchange(*link, (*link)->next));
    else link = &(*link)->next;
  }
}

std::size_t Arena::bytes_in_use() {
  std::size_t total = 0;
  reclaim();
  for (const Chunk &chunk : chunks_) total += chunk.bytes_in_use;
  return total;
}

std::byte *Arena::take(std::size_t bytes, const Faults &faults) {
  if (lack_ != Fault::none) throw SharedFailure(lack_);
  try {
    if (chunks_[0].bytes == 0) add_chunk(0);
  } catch (const SharedFailure &failure) {
    if (failure.fault() != Fault::out_of_memory) lack_ = failure.fault();
    throw;
  }
  reclaim();
  const int size_class = size_class_of(bytes);
  if (bytes == 0 || faults.any() || size_class >= size_classes) return nullptr;
  const std::size_t size = smallest_block << size_class;
  for (Chunk &chunk : chunks_) {
    void *place = chunk.free_blocks[size_class];
    if (place != nullptr) chunk.free_blocks[size_class] = chunk.free_blocks[size_class]->next;
    else if (chunk.first_untouched + size > chunk.bytes) continue;
    else
      place = chunk.segment.part_of(topology_.position()) +
              std::exchange(chunk.first_untouched, chunk.first_untouched + size);
    chunk.bytes_in_use += size;
    const auto number = static_cast<int>(&chunk - chunks_.data());
    return reinterpret_cast<std::byte *>(new (place) BlockHeader{{topology_.node_size()}, number, size_class, nullptr} +
                                         1);
  }
  return nullptr;
}

Arena::Outcome Arena::announce(std::byte *mine, std::size_t bytes, const Faults &faults, Blocks &blocks) {
  BlockHeader *const block = mine != nullptr ? reinterpret_cast<BlockHeader *>(mine) - 1 : nullptr;
  auto *const notices = reinterpret_cast<Notice *>(rounds_->next_bulletin());
  Notice &own = notices[topology_.position()];
  own.fault = faults.worst();
  own.chunk = block != nullptr ? block->chunk : -1;
  own.offset = block != nullptr ? mine - chunks_[block->chunk].segment.part_of(topology_.position()) : 0;
  own.bytes = bytes;
  own.chunks_in_use = 1;
  for (std::size_t i = 0; i < most_chunks; ++i) own.chunks_in_use |= std::uint64_t{chunks_[i].bytes_in_use > 0} << i;
  rounds_->play([] {});

  Faults all;
  std::uint64_t in_use = 0;
  std::size_t most_lacking = 0;
  for (int position = 0; position < topology_.node_size(); ++position) {
    const Notice &notice = notices[position];
    all.note(notice.fault);
    in_use |= notice.chunks_in_use;
    if (notice.chunk < 0) most_lacking = std::max<std::size_t>(most_lacking, notice.bytes);
    std::byte *const start =
        notice.chunk < 0 ? nullptr : chunks_[notice.chunk].segment.part_of(position) + notice.offset;
    if (!faults.any()) blocks.parts_[position] = {start, notice.bytes};
  }
  if (!all.any() && most_lacking == 0) {
    // One empty chunk is kept, or objects that come and go would make and drop it again and again.
    int empty = 0;
    for (std::size_t i = 0; i < most_chunks; ++i) {
      if (chunks_[i].bytes > 0 && (in_use >> i & 1) == 0 && ++empty > 1) chunks_[i] = Chunk();
    }
    blocks.arena_ = this;
    return Outcome::shared;
  }
  if (block != nullptr) free_block(block);
  if (all.any()) throw SharedFailure(all.worst());
  if (size_class_of(most_lacking) >= size_classes) return Outcome::too_large;
  add_chunk(2 * (smallest_block << size_class_of(most_lacking)));
  return Outcome::grown;
}

}  // namespace nap
