// What users are told about an ObjectExchange.
#pragma once

#include "petsc/core/agreement.hpp"
#include "petsc/exchange/object_exchange.hpp"

namespace nap {

/// Collective. Fills all of `info` but the figures of the sliced copy.
PetscErrorCode gather_info(PetscObject object, ObjectExchange &owner, MatNAPInfo *info);

/// Collective. `unit_bytes` is the size of one value.
PetscErrorCode gather_traffic(PetscObject object, ObjectExchange &owner, Pattern &pattern, MatNAPStrategy strategy,
                              MatInfoType scope, std::size_t unit_bytes, MatNAPTraffic *traffic);
PetscErrorCode gather_domain_traffic(PetscObject object, ObjectExchange &owner, Pattern &pattern,
                                     MatNAPStrategy strategy, std::size_t unit_bytes, PetscInt64 *bytes);

/// Collective. Prints the layout, strategy, transport and network traffic; `use` names what the traffic is per.
PetscErrorCode print_exchange(PetscObject object, ObjectExchange &owner, Pattern &pattern, std::size_t unit_bytes,
                              const char *use, PetscViewer viewer);

}  // namespace nap
