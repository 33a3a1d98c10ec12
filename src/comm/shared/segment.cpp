#include "comm/shared/segment.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <cinttypes>
#include <cstdio>
#include <numeric>
#include <utility>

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

/// How the other ranks find the first rank's file. `process` is zero if there is none.
struct FileAddress {
  std::uint64_t name, process, descriptor, device, inode;
};

[[noreturn]] void fail_to_open() {
  throw LocalFailure(errno == EMFILE || errno == ENFILE ? Fault::no_descriptor
                     : errno == ENOSPC                  ? Fault::shared_memory_full
                                                        : Fault::no_shared_memory);
}

/// Sets `name` to that of the new file, and returns its descriptor.
int create_file(std::uint64_t &name) {
  for (;;) {
    const auto now = static_cast<std::uint64_t>(std::chrono::steady_clock::now().time_since_epoch().count());
    const std::uint64_t chosen = (static_cast<std::uint64_t>(getpid()) << 40 ^ now) | 1;
    const int file = shm_open(path_of(chosen).data(), O_RDWR | O_CREAT | O_EXCL, 0600);
    if (file >= 0) return name = chosen, file;
    if (errno != EEXIST) fail_to_open();
  }
}

int open_file(const FileAddress &address) {
  char path[64];
  struct stat found {};
  std::snprintf(path, sizeof path, "/proc/%" PRIu64 "/fd/%" PRIu64, address.process, address.descriptor);
  // Where ranks number their processes differently, as in containers, that path may lead to another file.
  if (address.name == 0 && (stat(path, &found) != 0 || found.st_dev != address.device || found.st_ino != address.inode))
    throw LocalFailure(Fault::no_shared_memory);
  const int file =
      address.name != 0 ? shm_open(path_of(address.name).data(), O_RDWR, 0) : open(path, O_RDWR | O_CLOEXEC);
  if (file < 0) fail_to_open();
  return file;
}

bool has_room(int file, std::uint64_t bytes) {
  struct statvfs space {};
  return fstatvfs(file, &space) != 0 || space.f_blocks == 0 || std::uint64_t{space.f_bavail} * space.f_frsize >= bytes;
}

void set_size(int file, std::uint64_t bytes) {
  // Passing this limit would raise a signal.
  rlimit file_size{};
  if ((getrlimit(RLIMIT_FSIZE, &file_size) == 0 && bytes > file_size.rlim_cur) ||
      ftruncate(file, static_cast<off_t>(bytes)) != 0)
    throw LocalFailure(Fault::shared_memory_full);
}

// A store to a page that the file system cannot supply raises SIGBUS, but one by the kernel only fails. So a rank reads
// the file's zeros into its own part, which also puts the pages in its NUMA domain. Under posix_fallocate the ranks
// would take turns, for milliseconds on a large node.
void claim_pages(int file, std::byte *base, std::uint64_t first, std::uint64_t end) {
  while (first < end) {
    const ssize_t claimed = pread(file, base + first, end - first, static_cast<off_t>(first));
    if (claimed > 0) first += claimed;
    else if (claimed == 0 || errno != EINTR) throw LocalFailure(Fault::shared_memory_full);
  }
}

}  // namespace

Segment &Segment::operator=(Segment &&other) noexcept {
  std::swap(base_, other.base_);
  std::swap(offsets_, other.offsets_);
  std::swap(name_, other.name_);
  std::swap(file_, other.file_);
  return *this;
}

void Segment::release_file() {
  if (name_ != 0) shm_unlink(path_of(std::exchange(name_, 0)).data());
  if (file_ >= 0) close(std::exchange(file_, -1));
}

Segment::~Segment() {
  release_file();
  if (base_ == nullptr) return;
  munmap(base_, offsets_.back());
  --segments;
}

std::size_t Segment::mapped_count() { return segments; }

Faults Segment::map(const Topology &topology, std::size_t my_bytes, bool by_name) {
  MPI_Comm node = topology.node_comm();
  const int position = topology.position();
  // A page lies in the domain of the rank that claims it, so there ranks must not share one.
  my_bytes = round_up(my_bytes,
                      topology.layout().has_domains() ? static_cast<std::size_t>(sysconf(_SC_PAGESIZE)) : cache_line);
  attempt_together(node, [&] { offsets_.resize(topology.node_size() + 1); });
  const std::uint64_t mine = my_bytes;
  check(MPI_Allgather(&mine, 1, MPI_UINT64_T, &offsets_[1], 1, MPI_UINT64_T, node));
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  const std::uint64_t total = offsets_.back();
  Faults faults;
  if (total == 0) return faults;

  FileAddress address{};
  faults.attempt([&] {
    if (position != 0) return;
    struct stat made {};
    file_ = create_file(name_);
    if (!by_name) shm_unlink(path_of(std::exchange(name_, 0)).data());
    // As much again is left for MPI's own buffers, which claim their pages late.
    if (!has_room(file_, 2 * total * topology.nodes_on_machine())) throw LocalFailure(Fault::shared_memory_full);
    set_size(file_, total);
    if (fstat(file_, &made) != 0) fail_to_open();
    address = {name_, static_cast<std::uint64_t>(getpid()), static_cast<std::uint64_t>(file_), made.st_dev,
               made.st_ino};
  });
  check(MPI_Bcast(&address, sizeof address / sizeof(std::uint64_t), MPI_UINT64_T, 0, node));
  if (address.process == 0) faults.note(Fault::no_shared_memory);
  faults.attempt([&] {
    if (segments >= most_segments) throw LocalFailure(Fault::no_address_space);
    if (position != 0) file_ = open_file(address);
    void *const start = mmap(nullptr, total, PROT_READ | PROT_WRITE, MAP_SHARED, file_, 0);
    if (start == MAP_FAILED) throw LocalFailure(Fault::no_address_space);
    base_ = static_cast<std::byte *>(start);
    ++segments;
    claim_pages(file_, base_, offsets_[position], offsets_[position + 1]);
  });
  return faults;
}

Fault Segment::publish(const Topology &topology, const Faults &faults) {
  // The fences order a rank's first stores before any neighbour's first look at them.
  std::atomic_thread_fence(std::memory_order_seq_cst);
  int worst = static_cast<int>(faults.worst());
  check(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, topology.node_comm()));
  std::atomic_thread_fence(std::memory_order_seq_cst);
  release_file();
  return static_cast<Fault>(worst);
}

}  // namespace nap
