// Every place where the plugin steps into PETSc's own code. table.cpp lists them, with the reason for each.
#pragma once

#include <petscmat.h>
#include <petscsf.h>

#include "petsc/core/object.hpp"

namespace nap {

/// Installs those of the table that are installed once.
PetscErrorCode interpose_all();

// The table's entries that are installed once. Each is in the file that the table names.
PetscErrorCode wrap_mpiaij();
PetscErrorCode wrap_other_matrix_types();
PetscErrorCode wrap_shell();
PetscErrorCode wrap_basic_star_forest();
PetscErrorCode wrap_exact_name_checks();
PetscErrorCode wrap_imported_functions();
PetscErrorCode wrap_multigrid();
PetscErrorCode wrap_sweeps();
PetscErrorCode wrap_vectors();
PetscErrorCode wrap_solvers();
PetscErrorCode wrap_integer_reductions();
PetscErrorCode wrap_forest_options();

// Those that are installed on single objects.

/// Gives an MPIAIJ, which may be older than the plugin, the hooks that follow its life.
PetscErrorCode watch_mpiaij(Mat A);
/// Makes those operations on a block raise its state that write values without doing so.
PetscErrorCode announce_all_writes(Mat block);
/// Lets a SeqAIJ matrix, which may be older than the plugin, use our SOR once it is claimed.
void wrap_sweeps_of(Mat block);
/// Every MPIAIJ needs this, because PETSc finds its own fast paths by comparing the operands' operations.
void wrap_sparse_algebra(Mat A);
/// Call once PETSc has chosen how to form the product C.
void wrap_product(Mat C);

/// While it lives, it catches the scatter that an MPIAIJ makes for its ghosts, which is private to the matrix.
class ScatterCapture {
 public:
  /// `bypassed` tells whether the matrix's products will use our exchange in its place.
  ScatterCapture(Mat A, bool bypassed);
  ScatterCapture(const ScatterCapture &) = delete;
  ScatterCapture &operator=(const ScatterCapture &) = delete;
  ~ScatterCapture();

  /// Null, on all ranks, if there was none or if it is of a type that we cannot read.
  PetscSF scatter() const { return scatter_; }

  /// Whether a forest that is being set up now is such a scatter, and will hardly be used.
  static bool is_bypassed(PetscSF sf);

 private:
  friend PetscErrorCode wrap_basic_star_forest();

  MPI_Comm comm_;
  bool bypassed_;
  ScatterCapture *outer_;
  Owned<PetscSF> scatter_;
};

}  // namespace nap
