#include "petsc/block/payoff.hpp"

#include <petsc/private/kspimpl.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "comm/node/memory.hpp"
#include "comm/policy/thresholds.hpp"
#include "petsc/core/object.hpp"
#include "petsc/core/statistics.hpp"

namespace nap {
namespace {

/// The outermost solve that iterates.
struct {
  const RunningSolver *scope = nullptr;
  KSP ksp = nullptr;
  std::int64_t number = 0;
  /// The last forecast, and the iteration at which it was made.
  double forecast = 0;
  PetscInt iteration = -1;
} outermost;

double promised_uses = 0;

double remaining_iterations(KSP ksp) {
  // The first iterations often converge at another rate than the rest, so the forecast reaches only so far.
  const auto done = static_cast<double>(ksp->its);
  const double most = std::min(static_cast<double>(ksp->max_it) - done, 8 * done);
  if (ksp->normtype == KSP_NORM_NONE) return most;
  const auto first = static_cast<double>(ksp->rnorm0);
  const auto now = static_cast<double>(ksp->rnorm);
  const auto goal = static_cast<double>(ksp->ttol);
  // Only the default test of convergence sets these. The order of the tests keeps a NaN from raising an exception.
  if (!std::isfinite(first) || !std::isfinite(now) || !std::isfinite(goal) || first <= 0 || now <= goal) return 0;
  if (goal <= 0 || now >= first) return std::min(most, done);
  return std::min(most, done * (std::log(now) - std::log(goal)) / std::max(std::log(first) - std::log(now), 1e-9));
}

}  // namespace

RunningSolver::RunningSolver(KSP ksp) {
  if (!outermost.scope && !has_type(ksp, KSPPREONLY)) outermost = {this, ksp, outermost.number + 1};
}

RunningSolver::~RunningSolver() {
  if (outermost.scope == this) outermost = {nullptr, nullptr, outermost.number};
}

std::int64_t RunningSolver::solves_begun() { return outermost.number; }

double RunningSolver::remaining_over_spent() {
  KSP ksp = outermost.ksp;
  if (ksp && ksp->its != outermost.iteration) {
    outermost.iteration = ksp->its;
    outermost.forecast = ksp->its > 0 ? remaining_iterations(ksp) / static_cast<double>(ksp->its + 1) : 0;
  }
  return outermost.forecast;
}

PromisedUses::PromisedUses(double uses) : outer_(std::exchange(promised_uses, uses)) {}
PromisedUses::~PromisedUses() { promised_uses = outer_; }

const char *lack_of_memory(std::size_t bytes, bool by_name) {
  if (!has_spare_memory(bytes)) return "there is no memory for a copy";
  if (by_name || can_afford(bytes_held.value, static_cast<std::int64_t>(bytes))) return nullptr;
  return "a copy would take too much of the memory that is left";
}

void Payoff::count_use(std::int64_t times) {
  if (std::exchange(solve_, RunningSolver::solves_begun()) != RunningSolver::solves_begun()) uses_in_solve_ = 0;
  uses_in_solve_ += times;
  uses_with_values_ += times;
  uses_ += times;
}

void Payoff::note_new_values() {
  if (uses_with_values_ > 0) uses_with_previous_values_ = uses_with_values_;
  uses_with_values_ = 0;
  uses_in_solve_ = 0;
}

bool Payoff::repays(const policy::CopyTerms &terms, bool has_layout, double already_saved) const {
  if (is_eager) return uses_with_values_ >= policy::uses_when_eager;
  const policy::Investment refresh{terms.values, terms.saving}, whole{terms.layout + terms.values, terms.saving};
  const bool in_this_solve = solve_ == RunningSolver::solves_begun();
  const double forecast =
      in_this_solve ? static_cast<double>(uses_in_solve_) * RunningSolver::remaining_over_spent() : 0;
  if (policy::is_repaid_by(has_layout ? refresh : whole, std::max(forecast, promised_uses))) return true;
  // Without a forecast, values are taken to last as long as the ones before them.
  const bool values_last = policy::is_repaid_by(refresh, static_cast<double>(uses_with_previous_values_)) ||
                           static_cast<double>(uses_with_values_) >= policy::uses_before(refresh, already_saved);
  return values_last && (has_layout || static_cast<double>(uses_) >= policy::uses_before(whole, already_saved));
}

}  // namespace nap
