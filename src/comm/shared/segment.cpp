#include "comm/shared/segment.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <cinttypes>
#include <cstdio>
#include <numeric>

namespace nap {
namespace {

/// Linux allows a process about 65,000 mappings, and the program needs its share.
constexpr std::size_t most_segments = 16384;
std::size_t segments = 0;

std::array<char, 32> path_of(std::uint64_t name) {
  std::array<char, 32> path{};
  std::snprintf(path.data(), path.size(), "/petscnap-%016" PRIx64, name);
  return path;
}

class Descriptor {
 public:
  Descriptor() = default;
  Descriptor(const Descriptor &) = delete;
  Descriptor &operator=(const Descriptor &) = delete;
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  /// Returns the name of the new file.
  std::uint64_t create() {
    for (;;) {
      const auto now = static_cast<std::uint64_t>(std::chrono::steady_clock::now().time_since_epoch().count());
      const std::uint64_t name = (static_cast<std::uint64_t>(getpid()) << 40 ^ now) | 1;
      number_ = shm_open(path_of(name).data(), O_RDWR | O_CREAT | O_EXCL, 0600);
      if (number_ >= 0) return name;
      if (errno != EEXIST) fail();
    }
  }

  void open(std::uint64_t name) {
    if (number_ < 0) number_ = shm_open(path_of(name).data(), O_RDWR, 0);
    if (number_ < 0) fail();
  }

  operator int() const { return number_; }

 private:
  [[noreturn]] static void fail() {
    throw LocalFailure(errno == EMFILE || errno == ENFILE ? Fault::no_descriptor
                       : errno == ENOSPC                  ? Fault::shared_memory_full
                                                          : Fault::no_shared_memory);
  }

  int number_ = -1;
};

bool has_room(int file, std::uint64_t bytes) {
  struct statvfs space {};
  return fstatvfs(file, &space) != 0 || space.f_blocks == 0 || std::uint64_t{space.f_bavail} * space.f_frsize >= bytes;
}

// A store to a page that the file system cannot supply raises SIGBUS, so the pages are claimed first. Claiming its own
// part also puts a rank's pages in its own NUMA domain.
void claim_pages(int file, std::uint64_t offset, std::uint64_t bytes) {
  // Passing this limit would raise a signal too.
  rlimit file_size{};
  int error = getrlimit(RLIMIT_FSIZE, &file_size) == 0 && offset + bytes > file_size.rlim_cur ? EFBIG : EINTR;
  while (error == EINTR) error = posix_fallocate(file, static_cast<off_t>(offset), static_cast<off_t>(bytes));
  if (error != 0) throw LocalFailure(Fault::shared_memory_full);
}

}  // namespace

Segment &Segment::operator=(Segment &&other) noexcept {
  std::swap(base_, other.base_);
  std::swap(offsets_, other.offsets_);
  std::swap(name_, other.name_);
  return *this;
}

Segment::~Segment() {
  if (name_ != 0) shm_unlink(path_of(name_).data());
  if (base_ == nullptr) return;
  munmap(base_, offsets_.back());
  --segments;
}

std::size_t Segment::mapped_count() { return segments; }

Faults Segment::map(const Topology &topology, std::size_t my_bytes) {
  MPI_Comm node = topology.node_comm();
  const int position = rank_in(node);
  attempt_together(node, [&] { offsets_.resize(topology.node_size() + 1); });
  const std::uint64_t mine = my_bytes;
  check(MPI_Allgather(&mine, 1, MPI_UINT64_T, &offsets_[1], 1, MPI_UINT64_T, node));
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  const std::uint64_t total = offsets_.back();
  Faults faults;
  if (total == 0) return faults;

  Descriptor file;
  std::uint64_t name = 0;
  faults.attempt([&] {
    if (position != 0) return;
    name_ = file.create();
    // As much again is left for MPI's own buffers, which claim their pages late.
    if (!has_room(file, 2 * total * topology.nodes_on_machine())) throw LocalFailure(Fault::shared_memory_full);
    name = name_;
  });
  check(MPI_Bcast(&name, 1, MPI_UINT64_T, 0, node));
  if (name == 0) faults.note(Fault::no_shared_memory);
  faults.attempt([&] {
    if (segments >= most_segments) throw LocalFailure(Fault::no_address_space);
    file.open(name);
    if (my_bytes > 0) claim_pages(file, offsets_[position], my_bytes);
    void *const start = mmap(nullptr, total, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (start == MAP_FAILED) throw LocalFailure(Fault::no_address_space);
    base_ = static_cast<std::byte *>(start);
    ++segments;
  });
  return faults;
}

void Segment::publish(const Topology &topology, const Faults &faults) {
  // The fences order a rank's first stores before any neighbour's first look at them.
  std::atomic_thread_fence(std::memory_order_seq_cst);
  faults.raise_together(topology.node_comm());
  std::atomic_thread_fence(std::memory_order_seq_cst);
  if (name_ != 0) shm_unlink(path_of(name_).data());
  name_ = 0;
}

}  // namespace nap
