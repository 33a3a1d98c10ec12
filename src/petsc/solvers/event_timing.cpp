// For -nap_summary: the time that is not ours. PETSc's event log tells when each piece of work begins and ends.
#include <algorithm>
#include <cstdio>
#include <optional>
#include <vector>

#include "comm/mpi/immortal.hpp"
#include "petsc/core/object.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/solvers/feature.hpp"
#include "petsc/solvers/others_work.hpp"

namespace nap {
namespace {

/// By the event's number, from its first use.
Immortal<std::vector<std::optional<DescribeWork>>> describers;

/// An event that has begun. It is charged what no stopwatch and no event inside it takes.
struct OpenEvent {
  PetscLogEvent event;
  PetscObject object;
  DescribeWork describe;
  bool is_programs;
  double seconds;
  double *outer;
};
std::array<OpenEvent, 64> open_events;
std::size_t open_count = 0;
std::array<OthersWork, 32> accounts;

DescribeWork known_describer_of(PetscLogEvent event) {
  DescribeWork found = nullptr;
  Faults().attempt([&] {
    describers->resize(std::max<std::size_t>(describers->size(), event + 1));
    std::optional<DescribeWork> &known = (*describers)[event];
    if (!known) known = describer_of(name_of_event(event));
    found = *known;
  });
  return found;
}

bool is_outside_petsc() {
  const OpenEvent *const innermost = open_count > 0 ? &open_events[open_count - 1] : nullptr;
  return !process.running_account ||
         (innermost && innermost->is_programs && process.running_account == &innermost->seconds);
}

/// The program's own events have no object.
void begin_event(PetscLogEvent event, PetscObject object) {
  if (!process.keeps_summary || !object || open_count == open_events.size()) return;
  const DescribeWork describe = known_describer_of(event);
  if (!describe && !is_outside_petsc()) return;
  const bool is_programs = describe && describe(object).owner == OthersWork::program;
  OpenEvent &open = open_events[open_count++] = {event, object, describe, is_programs, 0, nullptr};
  open.outer = charge_time_to(&open.seconds);
}

void book(OthersWork work, double seconds) {
  if (work.owner == OthersWork::petsc) time_in_petsc.value += seconds;
  if (work.owner == OthersWork::package) time_in_packages.value += seconds;
  const auto is_its_account = [&](const OthersWork &known) { return !known.reason || known.name == work.name; };
  const auto account = std::find_if(accounts.begin(), accounts.end(), is_its_account);
  if (!work.reason || account == accounts.end()) return;
  work.seconds = account->seconds + seconds;
  *account = work;
}

void end_event(PetscLogEvent event, PetscObject object) {
  // An error leaves the events inside this one open.
  const auto open =
      std::find_if(open_events.rend() - static_cast<std::ptrdiff_t>(open_count), open_events.rend(),
                   [&](const OpenEvent &begun) { return begun.event == event && begun.object == object; });
  if (open == open_events.rend()) return;
  open_count = open_events.rend() - open - 1;
  charge_time_to(open->outer);
  // Only now is it known why we have refused the call.
  book(open->describe ? open->describe(object) : OthersWork(), open->seconds);
}

}  // namespace

// Takes the lines of the rank that has spent longest on work that was not ours, the largest first.
PetscErrorCode SolverHooks::finalize() {
  struct {
    double seconds;
    int rank;
  } busiest{0, PetscGlobalRank};
  Summary lines(PetscGlobalSize, wall_time() - process.start_time);

  PetscFunctionBegin;
  if (!process.keeps_summary) PetscFunctionReturn(PETSC_SUCCESS);
  std::stable_sort(accounts.begin(), accounts.end(),
                   [](const auto &a, const auto &b) { return a.seconds > b.seconds; });
  Faults().attempt([&] {
    for (const OthersWork &work : accounts) {
      if (!work.reason || work.seconds < 0.03 * lines.whole_run) continue;
      busiest.seconds += work.seconds;
      lines.line("time left to others",
                 lines.time_of(work.seconds) + " in " + work.name.data() + ", because " + work.reason);
      if (work.next_step) lines.suggest(work.next_step, work.seconds);
    }
  });
  std::snprintf(others_work_.lines, sizeof others_work_.lines, "%s", lines.text.c_str());
  std::snprintf(others_work_.next_step, sizeof others_work_.next_step, "%s", lines.next_step.c_str());
  others_work_.seconds_of_next_step = lines.seconds_of_next_step;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &busiest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(&others_work_, sizeof others_work_, MPI_BYTE, busiest.rank, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_timed_calls() {
  describers->clear();
  open_count = 0;
  accounts = {};
  return follow_events<begin_event, end_event>();
}

}  // namespace nap
