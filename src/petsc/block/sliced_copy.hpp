#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "kernel/sliced/sliced_matrix.hpp"
#include "petsc/block/optional_copy.hpp"
#include "petsc/block/record.hpp"
#include "petsc/core/statistics.hpp"

namespace nap {

inline MemoryUse memory_of_product_copies{"faster copies of matrices (-mat_nap_kernel in_place saves them)"};
inline Reasons without_sliced_copy{"without a sliced copy", "where "};

/// Two groups of a block's rows, each in ascending order.
using RowLists = std::array<std::vector<PetscInt>, 2>;

/// A copy of one block, or of its transpose, that is laid out for vector instructions. It belongs to one pattern.
class SlicedCopy {
 public:
  using Matrix = SlicedMatrix<PetscScalar>;

  struct Source {
    Mat block;
    const BlockWatch &watch;
    bool transposed;
    /// Whether the values are held in single precision.
    bool rounded;
    /// Otherwise the copy must be small, and gives way to the program's memory.
    bool by_name;
    /// Null, or the only rows to copy. Each list becomes a part; otherwise there is one.
    const RowLists *lists = nullptr;
  };

  bool has_layout() const { return !parts_.empty(); }
  /// Whether it has the block's present values.
  bool is_fresh() const { return fresh_; }
  bool can_become_fresh() const { return !fresh_ && !refusal_ && values_fit_; }

  /// Gives up if it cannot.
  PetscErrorCode make_layout(const Source &source);
  /// Needs a layout.
  void copy_values(const Source &source);
  void note_new_values();
  /// Frees the copy for good.
  void give_up(const char *reason);

  const Matrix &part(int list = 0) const { return parts_[list]; }
  void use_kernel(SliceKernel<PetscScalar> kernel) { parts_[0].use_kernel(kernel); }

  /// Why it has given up, or null.
  const char *refusal() const { return refusal_; }
  std::size_t bytes() const;

 private:
  const char *slice(const Source &source);

  std::vector<Matrix> parts_;
  /// For a copy of the transpose: where its rows start.
  std::vector<PetscInt> transposed_starts_;
  bool fresh_ = false;
  /// False while a rounded copy cannot hold the present values.
  bool values_fit_ = true;
  const char *refusal_ = nullptr;
  HeldBytes<memory_of_product_copies> held_;
  OptionalCopy offer_;
};

}  // namespace nap
