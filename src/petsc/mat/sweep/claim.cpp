#include "petsc/mat/sweep/claim.hpp"

#include "comm/policy/investment.hpp"
#include "kernel/simd/lanes.hpp"
#include "petsc/block/record.hpp"
#include "petsc/options/settings.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

/// Leaves `claim` as it is unless -nap is set.
PetscErrorCode claim_by_options(Mat block, Claim *claim) {
  std::int64_t everything = 0;
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(read_switch(as_object(block)->options, Option::everything, &everything));
  if (everything == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(settings.read(as_object(block)->options, nullptr));
  PetscCall(settings.read(as_object(block)->options, as_object(block)->prefix));
  PetscCall(settings.check_locally());
  PetscCall(claim_for_sweeps(block, *claim = {settings.sweeps()}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode claim_for_sweeps(Mat block, Claim claim, bool is_new) {
  Claim *kept = nullptr;

  PetscFunctionBegin;
  if (is_left_out(Feature::sweeps) || !block || !has_type(block, MATSEQAIJ)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(block), &kept));
  if (!kept) PetscCall(attach_new(as_object(block), &kept));
  *kept = claim;
  PetscCall(hook_sweeps_of(block, is_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode pass_claim_on(Mat block, PetscInt count, const Mat *parts, bool are_new) {
  Claim *kept = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(block), &kept));
  for (PetscInt i = 0; i < count && kept; ++i) PetscCall(claim_for_sweeps(parts[i], *kept, are_new));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode find_claim(Mat block, Claim *claim) {
  Claim *kept = nullptr;
  BlockArrays arrays;

  PetscFunctionBegin;
  *claim = {MAT_NAP_SWEEPS_PETSC};
  if (!is_on(Feature::sweeps) || !is_plain(block) || !ScalarTraits<PetscScalar>::vectorised)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(block), &kept));
  if (kept) *claim = *kept;
  else PetscCall(claim_by_options(block, claim));
  if (claim->sweeps != MAT_NAP_SWEEPS_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(get_arrays(block, &arrays));
  if (policy::is_worth_sweeping(arrays.pattern.rows, arrays.pattern.entries())) PetscFunctionReturn(PETSC_SUCCESS);
  *claim = {MAT_NAP_SWEEPS_PETSC, true};
  ledger.note(Topic::sweeps, "the block is too small, or too nearly tridiagonal, to gain");
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
