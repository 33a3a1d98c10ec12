#include "petsc/sweeps/block_sor.hpp"

#include "kernel/sweep/relaxation.hpp"
#include "petsc/block/optional_copy.hpp"
#include "petsc/block/payoff.hpp"
#include "petsc/block/precision.hpp"
#include "petsc/block/record.hpp"
#include "petsc/check/check.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {
namespace {

class BlockSor {
 public:
  /// Afterwards, either `refusal` says why not, or `run` may be called.
  PetscErrorCode prepare(Mat block, const SweepSettings &settings, const SorCall &call, EqualRows<PetscInt> equal);
  PetscErrorCode run(const SorCall &call);

  const char *refusal() const { return pattern_refusal_ ? pattern_refusal_ : value_refusal_; }
  const char *method() const {
    return relaxation_.is_rounded()      ? "scheduled, in single precision"
           : relaxation_.copy_is_fresh() ? "scheduled"
                                         : "in place";
  }
  const char *why_no_schedule() const { return no_schedule_; }

 private:
  /// PETSc's block method ignores the local iterations.
  RelaxationSteps steps_of(const SorCall &call) const { return call.steps(groups_ == 0); }
  PetscErrorCode schedule_if_it_pays(Mat block, bool by_name);
  void give_up_copy(const char *reason);

  BlockWatch watch_;
  Relaxation<PetscInt, PetscScalar> relaxation_;
  Payoff payoff_;
  HeldBytes<memory_of_sweep_copies> held_;
  OptionalCopy offer_;
  PetscInt groups_ = 0;
  PetscReal omega_ = 0, shift_ = 0;
  const char *pattern_refusal_ = nullptr;
  const char *value_refusal_ = nullptr;
  const char *no_schedule_ = nullptr;
  bool values_fit_single_ = true;
};

/// A program may use the point method and the block method in turn, both as a preconditioner and by themselves.
struct SorMethods {
  static constexpr const char *key = "NAPBlockSor";

  /// By whether they work on blocks, and whether they may round.
  BlockSor all[2][2];
  BlockSor *last = &all[0][0];
};

PetscErrorCode BlockSor::prepare(Mat block, const SweepSettings &settings, const SorCall &call,
                                 EqualRows<PetscInt> equal) {
  Change change = Change::none;
  Faults faults;

  PetscFunctionBegin;
  PetscCall(watch_.look(block, &change));
  const BlockView &a = watch_.view();
  OptionalCopy::note_work(a.pattern.entries());
  if (std::exchange(groups_, equal.groups) != equal.groups) change = Change::pattern;
  if (change == Change::pattern) {
    relaxation_ = {};
    offer_.withdraw();
    payoff_ = {};
    no_schedule_ = nullptr;
    pattern_refusal_ = irregular_row;
    faults.attempt([&] { pattern_refusal_ = relaxation_.analyse(a.pattern, equal) ? nullptr : pattern_refusal_; });
    PetscCall(announce_all_writes(block));
  }
  const bool is_new = change != Change::none || call.omega != omega_ || call.shift != shift_;
  if (is_new && !pattern_refusal_) {
    // With omega = 1, PETSc adds no negative shift.
    const PetscReal shift = call.omega == 1 && call.shift <= 0 ? 0 : call.shift;
    const bool regular = relaxation_.invert_diagonal(a, call.omega, shift, 200 * PETSC_MACHINE_EPSILON);
    value_refusal_ = regular ? nullptr : "a diagonal block is singular";
    payoff_.note_new_values();
    values_fit_single_ = true;
    if (regular && groups_ == 0)
      PetscCall(PetscLogFlops(static_cast<double>(a.pattern.rows) * (call.omega == 1 && call.shift <= 0 ? 1 : 2)));
  }
  payoff_.is_eager = settings.is_eager;
  omega_ = call.omega;
  shift_ = call.shift;
  if (!refusal()) faults.attempt([&] { relaxation_.reserve_work(a, steps_of(call)); });
  if (faults.any()) pattern_refusal_ = "there is no memory";
  if (!refusal() && !relaxation_.copy_is_fresh())
    PetscCall(schedule_if_it_pays(block, settings.sweeps == MAT_NAP_SWEEPS_SCHEDULED));
  held_.set_bytes(relaxation_.bytes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockSor::schedule_if_it_pays(Mat block, bool by_name) {
  const BlockView &a = watch_.view();
  // Rounded values give other bits, so their copy is made at once.
  const bool rounds = right_to_round.covers(block) && values_fit_single_;
  Faults faults;

  PetscFunctionBegin;
  if (no_schedule_ || !(by_name || rounds || payoff_.repays(policy::scheduled_copy, relaxation_.has_schedule())))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (watch_.is_exposed()) no_schedule_ = arrays_are_exposed;
  else if (a.pattern.entries() > most_scheduled_entries) no_schedule_ = too_large_to_schedule;
  else if (!relaxation_.has_schedule())
    no_schedule_ =
        lack_of_memory(a.pattern.entries() * (sizeof(PetscScalar) + sizeof(std::int32_t)), by_name || rounds);
  if (no_schedule_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(sweeps_feature.schedule_event, 0, 0, 0, 0));
  watch_.checksum();
  faults.attempt([&] {
    if (!relaxation_.has_schedule())
      relaxation_.make_schedule(a.pattern, by_name ? InodeOrder::by_level : relaxation_.faster_order(a.pattern));
    if (!by_name && relaxation_.is_chain()) no_schedule_ = "each row needs the one before it";
    else if (rounds) values_fit_single_ = relaxation_.copy_rounded_values(a);
    else relaxation_.copy_values(a);
    if (!no_schedule_ && !by_name && !rounds)
      offer_.offer(relaxation_.bytes(), [this] { give_up_copy(memory_ran_short); });
  });
  if (faults.any()) no_schedule_ = "there is no memory for a copy";
  if (no_schedule_) give_up_copy(no_schedule_);
  if (!values_fit_single_) in_full_precision.note(beyond_single);
  PetscCall(PetscLogEventEnd(sweeps_feature.schedule_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BlockSor::give_up_copy(const char *reason) {
  no_schedule_ = reason;
  relaxation_.drop_copy();
  offer_.withdraw();
  held_.set_bytes(relaxation_.bytes());
}

PetscErrorCode BlockSor::run(const SorCall &call) {
  const RelaxationSteps steps = steps_of(call);
  const PetscScalar *b = nullptr;
  PetscScalar *x = nullptr;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(call.b, &b));
  PetscCall(VecGetArray(call.x, &x));
  relaxation_.run(kernels().sweep, watch_.view(), steps, b, x);
  PetscCall(VecRestoreArray(call.x, &x));
  PetscCall(VecRestoreArrayRead(call.b, &b));
  // PETSc counts the entries once for each triangle that it passes over.
  const std::int64_t directions = steps.forward && steps.backward ? 2 : 1;
  const std::int64_t triangles = steps.iterations * (directions + 1) - (steps.zero_guess ? 1 : 0);
  PetscCall(PetscLogFlops(static_cast<double>(triangles) * static_cast<double>(watch_.view().pattern.entries())));
  payoff_.count_use(steps.iterations);
  ++sweeps_feature.sweeps;
  if (relaxation_.copy_is_fresh()) ++sweeps_feature.scheduled_sweeps;
  if (relaxation_.is_rounded()) ++rounded_uses;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode doubt_inodes(Mat block, bool in_doubt) {
  InodesInDoubt *mark = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(block), &mark));
  if (in_doubt && !mark) PetscCall(attach_new(as_object(block), &mark));
  if (!in_doubt && mark) PetscCall(detach<InodesInDoubt>(as_object(block)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_sor(Mat block, const SorCall &call, Refusal *refusal) {
  const Stopwatch watch(sweeps_feature.seconds);
  SorMethods *methods = nullptr;
  InodesInDoubt *doubt = nullptr;
  PetscInt groups = 0, *sizes = nullptr;
  SweepSettings settings;

  PetscFunctionBegin;
  PetscCall(get_sweep_settings(block, &settings, refusal));
  // Even asking again would be a large part of so short a sweep. New settings put our operation back.
  if (*refusal == too_small_to_gain) block->ops->sor = stock_block_ops.sor;
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  if (!call.is_usual() || block->rmap->n == 0 || block->rmap->n != block->cmap->n)
    PetscFunctionReturn(refuse(refusal, unusual_sweep));
  // With groups of equal rows and these parameters, PETSc's SOR inverts each group's diagonal block.
  if (call.omega == 1 && call.shift == 0) PetscCall(MatInodeGetInodeSizes(block, &groups, &sizes, nullptr));
  if (sizes) PetscCall(find_attached(as_object(block), &doubt));
  if (doubt) PetscFunctionReturn(refuse(refusal, "its inodes may have been switched off after its assembly"));
  PetscCall(find_attached(as_object(block), &methods));
  if (!methods) PetscCall(attach_new(as_object(block), &methods));
  const EqualRows<PetscInt> equal = sizes && groups > 0 ? EqualRows<PetscInt>{groups, sizes} : EqualRows<PetscInt>{};
  BlockSor *const sor = methods->last = &methods->all[equal.sizes ? 1 : 0][right_to_round.covers(block) ? 1 : 0];
  PetscCall(sor->prepare(block, settings, call, equal));
  if (sor->refusal()) PetscFunctionReturn(refuse(refusal, sor->refusal()));
  const auto stock = [&] {
    return stock_block_ops.sor(block, call.b, call.omega, call.type, call.shift, call.its, call.local_its, call.x);
  };
  PetscCall(checked_solve({sweeps_feature, "MatSOR", as_object(block)}, call.x, call.guess(), stock,
                          [&] { return sor->run(call); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode view_sor(Mat block, PetscViewer viewer) {
  SorMethods *methods = nullptr;
  SweepSettings settings;
  Refusal refusal = nullptr;

  PetscFunctionBegin;
  PetscCall(get_sweep_settings(block, &settings, &refusal));
  PetscCall(find_attached(as_object(block), &methods));
  if (!methods || refusal) PetscFunctionReturn(PETSC_SUCCESS);
  const BlockSor *const sor = methods->last;
  const char *const reason = sor->refusal() ? sor->refusal() : sor->why_no_schedule();
  PetscCall(PetscViewerASCIIPrintf(viewer, "  node-aware sweeps: %s%s%s\n", sor->refusal() ? "petsc" : sor->method(),
                                   reason ? ", because " : "", reason ? reason : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
