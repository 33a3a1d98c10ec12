#pragma once

#include <petscsf.h>

#include "petsc/core/object.hpp"

namespace nap {

/// While it lives, it catches the scatter that an MPIAIJ makes for its ghosts, which is private to the matrix.
class ScatterCapture {
 public:
  /// `bypassed` tells whether the matrix's products will use our exchange in its place.
  ScatterCapture(MPI_Comm comm, bool bypassed);
  ScatterCapture(const ScatterCapture &) = delete;
  ScatterCapture &operator=(const ScatterCapture &) = delete;
  ~ScatterCapture();

  /// Collective. It is null, on all ranks, if there was none or if it is of a type that we cannot read.
  PetscErrorCode set_up_scatter(PetscSF *scatter) const;

  /// Whether a forest that is being made or set up now is such a scatter, and will hardly be used.
  static bool is_bypassed(PetscSF sf);

  /// Makes the basic star forest show itself to the living capture.
  static PetscErrorCode hook_basic_forests();

 private:
  MPI_Comm comm_;
  bool bypassed_;
  ScatterCapture *outer_;
  Owned<PetscSF> scatter_;
};

}  // namespace nap
