// What all our replacements for MPI's functions share.
//
// PETSc's headers turn many of MPI's names into macros that count the call. PETSc has counted it already, so in a
// replacement such a name stands in parentheses.
#pragma once

#include <algorithm>
#include <exception>

#include "petsc/hooks/imports.hpp"

namespace nap {

template <class Function>
Redirection import_as(const char *name, Function *replacement) {
  return {name, reinterpret_cast<void *>(replacement)};
}

/// Runs `work`, which returns an error code of MPI's, and turns an exception into one.
template <class Work>
int as_mpi_call(Work work) {
  try {
    return work();
  } catch (const std::bad_alloc &) {
    return MPI_ERR_NO_MEM;
  } catch (const std::exception &) {
    return MPI_ERR_OTHER;
  }
}

/// The size of one of the signed integers that PETSc sends. Zero for any other type.
inline std::size_t bytes_of_integer(MPI_Datatype type) {
  return type == MPI_INT ? sizeof(int) : type == MPIU_INT64 ? sizeof(PetscInt64) : 0;
}

/// The same for all the types without gaps that PETSc sends.
inline std::size_t bytes_of_plain(MPI_Datatype type) {
  if (type == MPI_CHAR || type == MPI_BYTE) return 1;
  if (type == MPI_C_BOOL) return sizeof(bool);
  if (type == MPI_DOUBLE) return sizeof(double);
  return type == MPIU_REAL ? sizeof(PetscReal) : type == MPIU_SCALAR ? sizeof(PetscScalar) : bytes_of_integer(type);
}

}  // namespace nap
