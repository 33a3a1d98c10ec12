#include "tools/simulate/cluster/scheduler.hpp"

#include <ucontext.h>

#include <csetjmp>
#include <cstring>
#include <exception>
#include <memory>
#include <queue>
#include <stdexcept>
#include <utility>

// The static variables of src/comm, of which each rank has a copy. rank_data.ld puts them between these.
extern "C" char nap_rank_data_start[], nap_rank_data_end[];

namespace nap::simulated {
namespace {

constexpr std::size_t stack_bytes = std::size_t{256} << 10;

/// The basic blocks of src/comm and src/plan that have run since the last look at the clock. The time of one is fitted
/// to that of planning on an EPYC, with its allocations and cache misses.
std::int64_t blocks_run = 0;
constexpr double seconds_of_block = 1e-9;

struct Rank {
  double clock = 0;
  /// When it runs next. An entry of the queue with another time is outdated.
  double due = 0;
  bool is_asleep = false, was_woken = false, has_started = false, has_ended = false;
  std::vector<char> data{nap_rank_data_start, nap_rank_data_end};
  std::unique_ptr<char[]> stack{new char[stack_bytes]};
  ucontext_t context{};
  std::jmp_buf resumption{};
};

struct Scheduler {
  using Turn = std::pair<double, int>;

  void queue_up(int rank, double time) {
    ranks[rank].due = time;
    if (std::isfinite(time)) turns.emplace(time, rank);
  }

  /// Gives the processor to the rank that is due first, or else back to `run_ranks`.
  void pass_on() {
    while (!turns.empty() && turns.top().first != ranks[turns.top().second].due) turns.pop();
    Rank &from = ranks[running];
    running = turns.empty() || error ? run.ranks : turns.top().second;
    if (!turns.empty()) turns.pop();
    Rank &to = ranks[running];
    to.clock = std::max(to.clock, std::exchange(to.due, HUGE_VAL));
    if (&to == &from) return;
    std::memcpy(from.data.data(), nap_rank_data_start, from.data.size());
    std::memcpy(nap_rank_data_start, to.data.data(), to.data.size());
    // Much faster than swapcontext, which makes a system call.
    if (_setjmp(from.resumption) != 0) return;
    if (std::exchange(to.has_started, true)) _longjmp(to.resumption, 1);
    setcontext(&to.context);
  }

  const SimulatedRun &run;
  const std::function<void()> &program;
  /// The last stands for `run_ranks` itself.
  std::vector<Rank> ranks = std::vector<Rank>(run.ranks + 1);
  int running = run.ranks;
  std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns{};
  std::exception_ptr error{};
  int at_meeting = 0;
  double time_of_meeting = 0;
};

Scheduler *scheduler = nullptr;

Rank &running_rank() { return scheduler->ranks[scheduler->running]; }

void run_program() {
  try {
    scheduler->program();
  } catch (const std::exception &) {
    scheduler->error = std::current_exception();
  }
  blocks_run = 0;
  running_rank().has_ended = true;
  scheduler->pass_on();
}

}  // namespace

void run_ranks(const SimulatedRun &run, const std::function<void()> &program) {
  Scheduler own{run, program};
  blocks_run = 0;
  scheduler = &own;
  for (int rank = 0; rank < run.ranks; ++rank) {
    ucontext_t &context = own.ranks[rank].context;
    getcontext(&context);
    context.uc_stack = {own.ranks[rank].stack.get(), 0, stack_bytes};
    makecontext(&context, run_program, 0);
    own.queue_up(rank, 0);
  }
  own.ranks.back().has_started = true;
  own.pass_on();
  scheduler = nullptr;
  if (own.error) std::rethrow_exception(own.error);
  for (int rank = 0; rank < run.ranks; ++rank) {
    if (!own.ranks[rank].has_ended) throw std::runtime_error("simulated rank " + std::to_string(rank) + " hangs");
  }
}

const SimulatedRun &current_run() { return scheduler->run; }
int current_rank() { return scheduler->running; }
double now() { return running_rank().clock += seconds_of_block * static_cast<double>(std::exchange(blocks_run, 0)); }
void spend(double seconds) { running_rank().clock += seconds; }

void synchronise() {
  if (scheduler->turns.empty() || scheduler->turns.top().first >= now()) return;
  scheduler->queue_up(current_rank(), now());
  scheduler->pass_on();
}

void sleep_until(double time) {
  Rank &rank = running_rank();
  if (std::exchange(rank.was_woken, false)) return;
  rank.is_asleep = true;
  scheduler->queue_up(current_rank(), std::max(time, now()));
  scheduler->pass_on();
  rank.is_asleep = false;
}

void wake(int rank, double time) {
  Rank &other = scheduler->ranks[rank];
  time = std::max(time, other.clock);
  if (!other.is_asleep) other.was_woken = true;
  else if (time < other.due) scheduler->queue_up(rank, time);
}

double meet() {
  scheduler->time_of_meeting = std::max(scheduler->time_of_meeting, now());
  if (++scheduler->at_meeting % current_run().ranks == 0) {
    for (int rank = 0; rank < current_run().ranks; ++rank) scheduler->queue_up(rank, scheduler->time_of_meeting);
  }
  scheduler->pass_on();
  return now();
}

}  // namespace nap::simulated

// The compiler calls this in every basic block of the code that is charged.
extern "C" void __sanitizer_cov_trace_pc() { ++nap::simulated::blocks_run; }  // NOLINT(bugprone-reserved-identifier)
