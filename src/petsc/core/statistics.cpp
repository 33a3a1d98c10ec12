#include "petsc/core/statistics.hpp"

#include <algorithm>
#include <chrono>
#include <cstdio>

#include "petsc/core/object.hpp"

namespace nap {
namespace {

void take_largest(void *value, MPI_Datatype type) {
  check((MPI_Allreduce)(MPI_IN_PLACE, value, 1, type, MPI_MAX, PETSC_COMM_WORLD));
}

void gather(Counter &counter) {
  check((MPI_Allreduce)(&counter.value, &counter.sum, 1, MPI_INT64_T, MPI_SUM, PETSC_COMM_WORLD));
  take_largest(&counter.value, MPI_INT64_T);
}

void gather(Seconds &seconds) {
  check((MPI_Allreduce)(MPI_IN_PLACE, &seconds.value, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  seconds.value /= PetscGlobalSize;
}

void gather(MemoryUse &use) { take_largest(&use.value.at_peak, MPI_INT64_T); }

void gather(Reasons &reasons) {
  int teller = reasons.commonest() ? PetscGlobalRank : -1;
  take_largest(&teller, MPI_INT);
  for (std::size_t i = 0; i < reasons.value.size() && teller >= 0; ++i) {
    auto &[text, count] = reasons.value[i];
    Reason &copy = reasons.gathered_texts[i];
    std::snprintf(copy.data(), copy.size(), "%s", text ? text : "");
    check((MPI_Bcast)(copy.data(), static_cast<int>(copy.size()), MPI_CHAR, teller, PETSC_COMM_WORLD));
    check((MPI_Bcast)(&count, 1, MPI_INT64_T, teller, PETSC_COMM_WORLD));
    text = count > 0 ? copy.data() : nullptr;
  }
}

}  // namespace

const char *Reasons::commonest() const {
  return std::max_element(value.begin(), value.end(), [](auto &a, auto &b) { return a.count < b.count; })->text;
}

std::int64_t Reasons::total() const {
  std::int64_t sum = 0;
  for (const CountedReason &reason : value) sum += reason.count;
  return sum;
}

void MemoryUse::add(std::int64_t bytes) {
  value.now += bytes;
  bytes_held += bytes;
  if (bytes_held.value <= most_bytes_held.value) return;
  most_bytes_held.value = bytes_held.value;
  for_each([](MemoryUse &use) { use.value.at_peak = use.value.now; });
}

double wall_time() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

double *charge_time_to(double *account) {
  const double before = std::exchange(process.running_since, wall_time());
  if (process.running_account) *process.running_account += process.running_since - before;
  return std::exchange(process.running_account, account);
}

PetscErrorCode gather_statistics() {
  return without_exceptions(PETSC_COMM_SELF, [] { for_each_statistic([](auto &statistic) { gather(statistic); }); });
}

}  // namespace nap
