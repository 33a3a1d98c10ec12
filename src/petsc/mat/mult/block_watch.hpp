// Knowing when the values or the pattern of one of MPIAIJ's blocks have changed.
#pragma once

#include <petsc/private/matimpl.h>

#include <array>
#include <optional>

#include "kernel/spmv/spmv.hpp"
#include "petsc/core/object.hpp"

namespace nap {

using BlockArrays = CsrMatrix<PetscInt, PetscScalar>;

/// MPIAIJ's storage on this rank.
struct Blocks {
  Mat diagonal = nullptr;
  Mat off_diagonal = nullptr;
  const PetscInt *ghost_columns = nullptr;
};

/// Whether the block is an assembled, unfactored `seqaij`, and so means what its arrays say.
bool is_plain(Mat block);

/// SeqAIJ's own operations.
inline _MatOps stock_block_ops;
/// Call before any hook is on SeqAIJ's constructor.
PetscErrorCode learn_block_operations();

/// Whether the block is plain, and the program has given it no product of its own.
bool multiplies_as_stock(Mat block);

/// Makes those operations on a block raise its state that write values without doing so.
PetscErrorCode announce_all_writes(Mat block);

PetscErrorCode get_arrays(Mat block, BlockArrays *arrays);

/// Call before a matrix's assembly: notes if its blocks were built round arrays that their creator may still write.
PetscErrorCode note_borrowed_arrays(Mat A);
PetscErrorCode mark_arrays(Mat A, bool borrowed);
/// Of a sequential matrix, or a diagonal block.
PetscErrorCode has_borrowed_arrays(Mat block, bool *borrowed);
/// For a new SeqAIJ or MPIAIJ. Preallocation by coordinates builds blocks round arrays, but those are PETSc's own.
PetscErrorCode follow_coo_preallocation(Mat made);

class BlockWatch {
 public:
  enum Change { none, values, pattern };

  /// What has changed since the last call. The block must be plain.
  PetscErrorCode look(Mat block, Change *change);

  /// Many matrices are used once, so until this call or the second look, new values count as a new pattern.
  void remember_pattern();

  const BlockArrays &arrays() const { return arrays_; }

 private:
  static constexpr int sample_count = 4;
  using Samples = std::array<PetscScalar, sample_count>;

  Samples sample() const;

  PetscObjectId id_ = -1;
  PetscObjectState state_ = -1;
  PetscObjectState nonzero_state_ = -1;
  BlockArrays arrays_;
  PetscInt entries_ = 0;
  /// Of the pattern.
  std::optional<std::uint64_t> checksum_;
  Samples samples_{};
};

}  // namespace nap
