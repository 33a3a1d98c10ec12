#pragma once

#include <petscnap.h>

#include <cstdint>
#include <optional>
#include <vector>

#include "kernel/spmv/sliced_matrix.hpp"
#include "petsc/mat/mult/block_watch.hpp"

namespace nap {

/// MPIAIJ's storage on this rank.
struct Blocks {
  Mat diagonal = nullptr;
  Mat off_diagonal = nullptr;
  const PetscInt *ghost_columns = nullptr;
};

/// The sliced copy of a rank's two blocks: when to make it, when to refresh it, and when to do without.
/// All of that is local, and depends on counts and structure but never on a clock.
class SlicedCopy {
 public:
  using Matrix = SlicedMatrix<PetscScalar>;

  struct Parts {
    Matrix diagonal;
    Matrix near;  ///< rows of the off-diagonal block whose ghosts are all owned on this node
    Matrix far;   ///< its other rows that have entries
    double diagonal_entries;
    double diagonal_rows_with_entries;
    double off_diagonal_entries;
  };

  /// Counts one product, and returns the copy, up to date, if that product should use it.
  /// `on_node` tells for each ghost whether it is owned on this node; it may be empty.
  PetscErrorCode for_product(Mat A, const Blocks &blocks, MatNAPKernel kernel, const std::vector<bool> &on_node,
                             const Parts **parts);

  /// Frees the copy; it is made again when it is next worth having.
  void discard();

  bool used_last() const { return used_last_; }
  /// Why this rank has no copy and will not try again with this pattern, or null.
  const char *refusal() const { return refusal_; }
  std::size_t bytes() const;

 private:
  PetscErrorCode watch(Mat A, const Blocks &blocks);
  PetscErrorCode build(Mat A, const Blocks &blocks, bool chosen_by_name, const std::vector<bool> &on_node);
  void slice(bool chosen_by_name, const std::vector<bool> &on_node);
  PetscErrorCode refresh();

  BlockWatch diagonal_, off_diagonal_;
  PetscObjectState matrix_state_ = -1;
  std::optional<Parts> parts_;
  bool fresh_ = false;
  bool used_last_ = false;
  const char *refusal_ = nullptr;
  int products_with_values_ = 0;
  int products_with_previous_values_ = 0;
};

}  // namespace nap
