#include "comm/shared/window.hpp"

#include <fcntl.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <cstdlib>

namespace nap {
namespace {

bool on_all_ranks(MPI_Comm node, bool mine) {
  int all = mine ? 1 : 0;
  check(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, node));
  return all != 0;
}

// Asked beforehand, because Open MPI leaves the other ranks waiting when its first rank finds no room.
bool has_room_for(std::uint64_t bytes) {
  const char *chosen = std::getenv("OMPI_MCA_osc_sm_backing_directory");
  struct statvfs space {};
  if (statvfs(chosen != nullptr ? chosen : "/dev/shm", &space) != 0 || space.f_blocks == 0) return true;
  return std::uint64_t{space.f_bavail} * space.f_frsize >= bytes;
}

// A store to a page that the file system cannot supply raises SIGBUS; the same store by the kernel is just an error.
// Touching its own segment first also puts a rank's pages in its own NUMA domain.
bool claim_pages(std::byte *start, std::size_t bytes) {
  const int zeros = ::open("/dev/zero", O_RDONLY | O_CLOEXEC);
  if (zeros < 0) return false;
  while (bytes > 0) {
    const ssize_t done = read(zeros, start, bytes);
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) break;
    start += done;
    bytes -= done;
  }
  ::close(zeros);
  return bytes == 0;
}

Window refusal(const char *problem) {
  Window none;
  none.problem = problem;
  return none;
}

}  // namespace

Window Window::open(MPI_Comm node, std::size_t my_bytes, int rivals) {
  const std::uint64_t mine = my_bytes;
  std::uint64_t end = 0;
  std::uint64_t total = 0;
  check(MPI_Scan(&mine, &end, 1, MPI_UINT64_T, MPI_SUM, node));
  check(MPI_Allreduce(&mine, &total, 1, MPI_UINT64_T, MPI_SUM, node));
  // As much again is left for MPI's own buffers, which claim their pages late.
  if (!on_all_ranks(node, has_room_for(2 * total * rivals))) return refusal("shared memory is full");

  // One rank allocates all: implementations disagree about the bases of the others' segments, above all of empty ones.
  Window window;
  void *start = nullptr;
  const auto size = static_cast<MPI_Aint>(rank_in(node) == 0 ? total + cache_line : 0);
  const int code = MPI_Win_allocate_shared(size, 1, MPI_INFO_NULL, node, static_cast<void *>(&start), &window.handle);
  if (!on_all_ranks(node, code == MPI_SUCCESS)) return refusal("MPI has no shared windows");

  MPI_Aint found = 0;
  int unit = 0;
  check(MPI_Win_set_errhandler(window.handle, MPI_ERRORS_RETURN));
  const bool mapped =
      MPI_Win_shared_query(window.handle, 0, &found, &unit, static_cast<void *>(&start)) == MPI_SUCCESS &&
      start != nullptr;
  // Mappings differ by whole pages, so every rank skips the same number of bytes.
  const auto address = reinterpret_cast<std::uintptr_t>(start);
  window.base = static_cast<std::byte *>(start) + (round_up(address, cache_line) - address);
  window.my_offset = end - mine;
  if (on_all_ranks(node, mapped && claim_pages(window.base + window.my_offset, my_bytes))) return window;
  window.close();
  return refusal("shared memory is full");
}

void Window::close() { check(MPI_Win_free(&handle)); }

}  // namespace nap
