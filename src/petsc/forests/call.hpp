#pragma once

#include <petsc/private/sfimpl.h>

#include "comm/exchange/itinerary.hpp"

namespace nap {

/// The operations of the basic type. Set before any star forest has ours.
inline _PetscSFOps basic_ops;

/// One broadcast or reduction, as its Begin and End both name it.
struct SfCall {
  Direction direction;
  MPI_Datatype type;
  const void *roots;
  const void *leaves;
  MPI_Op op;
};

}  // namespace nap
