// SOR on a SeqBAIJ. The inverses of the diagonal blocks are PETSc's own, and so are their failures.
#include "kernel/baij/block_relaxation.hpp"
#include "kernel/sweep/blocks.hpp"
#include "petsc/block/record.hpp"
#include "petsc/check/check.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/sweeps/block_sor.hpp"
#include "petsc/sweeps/settings.hpp"

namespace nap {
namespace {

struct BaijSor {
  static constexpr const char *key = "NAPBaijSor";

  /// Afterwards, either `refusal` says why not, or `run` may be called.
  PetscErrorCode prepare(Mat block) {
    Change change = Change::none;

    PetscFunctionBegin;
    PetscCall(watch.look(block, &change));
    if (change == Change::none) PetscFunctionReturn(PETSC_SUCCESS);
    refusal = "there is no memory";
    Faults().attempt([&] { refusal = relaxation.analyse(watch.view()) ? nullptr : irregular_row; });
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode run(const SorCall &call, const PetscScalar *inverses) {
    const RelaxationSteps steps = call.steps();
    const PetscScalar *b = nullptr;
    PetscScalar *x = nullptr;

    PetscFunctionBegin;
    PetscCall(VecGetArrayRead(call.b, &b));
    PetscCall(VecGetArray(call.x, &x));
    relaxation.run(kernels().baij, watch.view(), inverses, steps, b, x);
    PetscCall(VecRestoreArray(call.x, &x));
    PetscCall(VecRestoreArrayRead(call.b, &b));
    const std::int64_t triangles =
        (steps.forward && steps.backward ? 2 : 1) * (2 * steps.iterations - (steps.zero_guess ? 1 : 0));
    PetscCall(PetscLogFlops(static_cast<double>(triangles * watch.view().value_count())));
    ++sweeps_feature.sweeps;
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  BlockWatch watch;
  BlockRelaxation<PetscInt, PetscScalar> relaxation;
  Refusal refusal = nullptr;
};

template <class Stock>
PetscErrorCode try_baij_sor(Mat block, const SorCall &call, Stock stock, Refusal *refusal) {
  const Stopwatch watch(sweeps_feature.seconds);
  const PetscScalar *inverses = nullptr;
  BaijSor *sor = nullptr;
  SweepSettings settings;

  PetscFunctionBegin;
  PetscCall(get_sweep_settings(block, &settings, refusal, Format::baij));
  if (*refusal) PetscFunctionReturn(PETSC_SUCCESS);
  // PETSc has no relaxation factor or shift for BAIJ, and says so.
  if (!call.is_usual() || call.omega != 1 || call.shift != 0 || call.steps().iterations <= 0 || block->rmap->n == 0 ||
      block->rmap->n != block->cmap->n)
    PetscFunctionReturn(refuse(refusal, unusual_sweep));
  // With blocks of 7, PETSc's backward sweep from zero leaves the last block at zero.
  if (const RelaxationSteps steps = call.steps(); block->rmap->bs == 7 && steps.zero_guess && !steps.forward)
    PetscFunctionReturn(refuse(refusal, unusual_sweep));
  PetscCall(find_attached(as_object(block), &sor));
  if (!sor) PetscCall(attach_new(as_object(block), &sor));
  PetscCall(sor->prepare(block));
  if (sor->refusal) PetscFunctionReturn(refuse(refusal, sor->refusal));
  PetscCall(block->ops->invertblockdiagonal(block, &inverses));
  if (block->factorerrortype != MAT_FACTOR_NOERROR)
    PetscFunctionReturn(refuse(refusal, "a diagonal block is singular"));
  PetscCall(checked_solve({sweeps_feature, "MatSOR", as_object(block)}, call.x, call.guess(), stock,
                          [&] { return sor->run(call, inverses); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void hook_seqbaij_sweeps(Mat block) {
  if (!is_petscs_function(block->ops->sor)) return;
  wrap(block->ops->sor, [](auto original, Mat A, auto... arguments) {
    const auto stock = [&] { return original(A, arguments...); };
    const auto ours = [&](Refusal *refusal) {
      const PetscErrorCode error = try_baij_sor(A, {arguments...}, stock, refusal);
      // Even asking again would be a large part of so short a sweep.
      if (*refusal == too_small_to_gain && is_in_plugin(reinterpret_cast<const void *>(A->ops->sor)))
        A->ops->sor = original;
      return error;
    };
    return sweeps_feature.take(ours, stock);
  });
}

}  // namespace nap
