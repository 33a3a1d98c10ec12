#include "petsc/block/precision.hpp"

#include "comm/policy/investment.hpp"
#include "petsc/block/view.hpp"
#include "petsc/core/options.hpp"

namespace nap {

PetscErrorCode wants_rounding(Mat block, bool *wants) {
  BlockView a;

  PetscFunctionBegin;
  *wants = false;
  if (!process.single_precision || !block) PetscFunctionReturn(PETSC_SUCCESS);
  if (is_plain(block)) PetscCall(get_view(block, &a));
  *wants = policy::is_worth_rounding(a.pattern.rows, a.pattern.entries());
  if (!*wants) PetscCall(read_flag(as_object(block)->options, eager_option, wants));
  if (!*wants) in_full_precision.note("the matrix is too small, or its rows are too short, to gain");
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
