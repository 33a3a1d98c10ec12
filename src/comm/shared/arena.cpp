#include "comm/shared/arena.hpp"

#include <algorithm>
#include <new>
#include <tuple>

#include "comm/mpi/faults.hpp"

namespace nap {
namespace {

// Each window holds a communicator, of which MPICH has about 2,048.
constexpr std::size_t max_windows = 256;
constexpr std::size_t first_segment = std::size_t{64} << 10;

/// In `Place::window`, for a rank that has no block.
constexpr std::int64_t needs_room = -1;
constexpr std::int64_t has_no_memory = -2;

std::list<std::shared_ptr<Arena>> arenas;

// Windows were opened by collective calls in this order, so closing them in it cannot deadlock, however groups overlap.
std::list<Window> all_windows;

/// Collective. Whether `work` succeeded everywhere on the node.
template <class Work>
bool succeeds_on_node(const Topology &topology, Work work) {
  try {
    attempt_together(topology.node_comm(), work);
    return true;
  } catch (const SharedFailure &) {
    return false;
  }
}

}  // namespace

Lease::Lease(std::shared_ptr<Arena> arena, BlockHeader *header) : arena_(std::move(arena)), header_(header) {
  header_->users.fetch_add(1, std::memory_order_relaxed);
}

Lease::~Lease() {
  // Release: our last reads and writes of the block come before its owner's reuse.
  if (arena_ && arena_->is_open()) header_->users.fetch_sub(1, std::memory_order_release);
}

std::shared_ptr<Arena> Arena::of(const Topology &topology) {
  Group group;
  check(MPI_Comm_group(topology.node_comm(), group.out()));
  for (const auto &arena : arenas) {
    int relation = MPI_UNEQUAL;
    check(MPI_Group_compare(group, arena->group_, &relation));
    if (relation == MPI_IDENT) return arena;
  }
  std::list<std::shared_ptr<Arena>> fresh;
  const bool made = succeeds_on_node(topology, [&] {
    if (arenas.size() >= max_windows) throw std::length_error("too many arenas");
    fresh.push_back(std::make_shared<Arena>());
    fresh.back()->places_.resize(topology.node_size());
  });
  if (!made) return nullptr;
  fresh.back()->group_ = std::move(group);
  arenas.splice(arenas.end(), fresh);
  return arenas.back();
}

void Arena::close_all() {
  for (const auto &arena : arenas) arena->open_ = false;
  arenas.clear();
  for (; !all_windows.empty(); all_windows.pop_front()) all_windows.front().close();
}

std::size_t Arena::open_windows() { return all_windows.size(); }

BlockHeader *Arena::header_at(std::int64_t window, std::size_t offset) const {
  return reinterpret_cast<BlockHeader *>(windows_[window].base + offset);
}

Lease Arena::lease(int position) {
  return {shared_from_this(), header_at(places_[position].window, places_[position].offset)};
}

void Arena::reclaim() {
  std::list<Extent> returned;
  for (auto block = used_.begin(); block != used_.end();) {
    const auto current = block++;
    if (header_at(current->window, current->offset)->users.load(std::memory_order_acquire) == 0) {
      returned.splice(returned.end(), used_, current);
    }
  }
  const auto by_place = [](const Extent &a, const Extent &b) {
    return std::tie(a.window, a.offset) < std::tie(b.window, b.offset);
  };
  returned.sort(by_place);
  free_.merge(returned, by_place);
  for (auto extent = free_.begin(); extent != free_.end();) {
    const auto next = std::next(extent);
    if (next != free_.end() && next->window == extent->window && next->offset == extent->offset + extent->bytes) {
      extent->bytes += next->bytes;
      free_.erase(next);
    } else {
      extent = next;
    }
  }
}

Arena::Place Arena::place_block(std::size_t bytes) {
  const auto find_room = [&] {
    return std::find_if(free_.begin(), free_.end(), [&](const Extent &extent) { return extent.bytes >= bytes; });
  };
  auto room = find_room();
  // Looking at every block is paid for by those placed since the last look.
  if (room == free_.end() || used_.size() > 2 * blocks_after_reclaim_ + 8) {
    reclaim();
    blocks_after_reclaim_ = used_.size();
    room = find_room();
  }
  if (room == free_.end()) return {needs_room, 0};
  Faults faults;
  faults.attempt([&] { used_.push_back({room->window, room->offset, bytes}); });
  if (faults.any()) return {has_no_memory, 0};
  const Place place{room->window, static_cast<std::int64_t>(room->offset)};
  new (header_at(room->window, room->offset)) BlockHeader;
  room->offset += bytes;
  room->bytes -= bytes;
  if (room->bytes == 0) free_.erase(room);
  return place;
}

const char *Arena::grow(const Topology &topology, std::size_t lacking) {
  std::list<Window> window;
  std::list<Extent> extent;
  const bool prepared = succeeds_on_node(topology, [&] {
    if (all_windows.size() >= max_windows) throw std::length_error("too many windows");
    window.emplace_back();
    extent.emplace_back();
    windows_.reserve(windows_.size() + 1);
  });
  if (!prepared) return "no further window can be had";

  // Ranks that are nearly full grow too, so that they do not each ask for a window of their own soon after.
  std::size_t spare = 0;
  for (const Extent &room : free_) spare += room.bytes;
  std::size_t bytes = 0;
  if (lacking > 0 || spare < capacity_ / 4) bytes = std::max({2 * lacking, capacity_, first_segment});

  window.front() = Window::open(topology.node_comm(), bytes, topology.nodes_on_machine());
  if (window.front().problem != nullptr) return window.front().problem;
  extent.front() = {static_cast<std::int64_t>(windows_.size()), window.front().my_offset, bytes};
  windows_.push_back(window.front());
  all_windows.splice(all_windows.end(), window);
  if (bytes > 0) free_.splice(free_.end(), extent);
  capacity_ += bytes;
  return nullptr;
}

const char *Arena::allocate(const Topology &topology, std::size_t bytes, const std::array<std::int64_t, 3> &sizes) {
  bytes = sizeof(BlockHeader) + round_up(bytes, cache_line);
  const auto anybody = [&](std::int64_t state) {
    return std::any_of(places_.begin(), places_.end(), [&](const Place &place) { return place.window == state; });
  };
  for (Place mine{needs_room, 0};;) {
    if (mine.window == needs_room) {
      mine = place_block(bytes);
      if (mine.window >= 0) header_at(mine.window, mine.offset)->sizes = sizes;
    }
    // The fences order the new header before any neighbour's first look at it.
    std::atomic_thread_fence(std::memory_order_seq_cst);
    check(MPI_Allgather(&mine, 2, MPI_INT64_T, places_.data(), 2, MPI_INT64_T, topology.node_comm()));
    std::atomic_thread_fence(std::memory_order_seq_cst);
    if (anybody(has_no_memory)) return "a rank ran out of memory";
    if (!anybody(needs_room)) return nullptr;
    if (const char *problem = grow(topology, mine.window == needs_room ? bytes : 0)) return problem;
  }
}

}  // namespace nap
