#include "comm/node/waiting.hpp"

#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <ctime>

#include "comm/node/machine_share.hpp"

namespace nap {
namespace {

/// The kernel compares 32 bits. The low ones change with every value.
const void *low_word_of(const Flag &flag) {
  return reinterpret_cast<const std::uint32_t *>(&flag) + (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 1 : 0);
}

void relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

}  // namespace

void wake_sleepers(const Flag &flag) {
  syscall(SYS_futex, low_word_of(flag), FUTEX_WAKE, INT_MAX, nullptr, nullptr, 0);
}

// The rank we wait for may itself be waiting for one of the application's messages, which only MPI can move.
void Waiter::let_messages_move() const {
  int found = 0;
  check(MPI_Iprobe(MPI_ANY_SOURCE, Topology::unused_tag, comm_, &found, MPI_STATUS_IGNORE));
}

void Waiter::pause(bool called_mpi) {
  // A neighbour on a core of its own usually answers before a call to MPI would return. One that shares our core
  // cannot answer until we yield, and every call to MPI before that only keeps it waiting.
  const unsigned quiet_turns = crowded_ ? 0 : 256;
  const unsigned turns_between_probes = crowded_ ? 16 : 1;
  if (++turn_ <= quiet_turns) return relax();
  if (!called_mpi && turn_ % turns_between_probes == 0) let_messages_move();
  if ((crowded_ && !called_mpi) || (turn_ % 8 == 0 && should_yield())) sched_yield();
}

// If the core's other process is not one of ours, a yield gives it a whole time slice, and the job waits for that.
bool Waiter::should_yield() {
  if (crowded_ || may_lack_processors()) return true;
  const double now = MPI_Wtime();
  since_ = std::min(since_, now);
  return now - since_ > policy::seconds_before_yielding;
}

void Waiter::pause_on(const Flag &flag, std::uint64_t seen) {
  if (!crowded_) return pause(false);
  const timespec longest{0, policy::nanoseconds_of_sleep};
  const bool is_woken =
      syscall(SYS_futex, low_word_of(flag), FUTEX_WAIT, static_cast<std::uint32_t>(seen), &longest, nullptr, 0) == 0;
  if (!is_woken && errno != EAGAIN) let_messages_move();
}

}  // namespace nap
