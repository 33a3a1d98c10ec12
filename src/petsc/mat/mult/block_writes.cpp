#include <petsc/private/matimpl.h>

#include "petsc/hooks/wrap.hpp"
#include "petsc/mat/mult/block_watch.hpp"

namespace nap {
namespace {

template <class Operation>
void announce(Operation &operation) {
  constexpr std::size_t most_with_one_signature = 8;
  follow_with<most_with_one_signature>(operation,
                                       [](Mat block, auto...) { return PetscObjectStateIncrease(as_object(block)); });
}

}  // namespace

PetscErrorCode announce_all_writes(Mat block) {
  announce(block->ops->realpart);
  announce(block->ops->imaginarypart);
  announce(block->ops->conjugate);
  announce(block->ops->setvaluesrow);
  announce(block->ops->zeroentries);
  announce(block->ops->setrandom);
  announce(block->ops->diagonalscale);
  return change_registered<PetscErrorCode (*)(Mat)>(&as_object(block)->qlist, "MatRetrieveValues_C",
                                                    [](auto &retrieve) { announce(retrieve); });
}

}  // namespace nap
