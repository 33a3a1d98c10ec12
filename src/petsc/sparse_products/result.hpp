// Building an MPIAIJ or a SeqAIJ by writing its arrays, with no MatSetValues and no stash.
#pragma once

#include "kernel/spgemm/spgemm_pattern.hpp"
#include "petsc/block/record.hpp"

namespace nap {

/// A rank's rows, divided as MPIAIJ divides them. Functions that allocate may throw std::bad_alloc or CountOverflow.
struct ResultPattern {
  /// Appends an entry to the last row, whose columns must ascend. Returns its place: k for the k-th entry of the
  /// diagonal block, and -1 - k for that of the other.
  PetscInt add(PetscInt global) {
    const bool is_own = global >= first_column && global < end_column;
    std::vector<PetscInt> &list = is_own ? own.column : other.column;
    const auto k = checked_count<PetscInt>(static_cast<std::int64_t>(list.size()) + 1) - 1;
    list.push_back(is_own ? global - first_column : global);
    return is_own ? k : -1 - k;
  }

  void end_row() {
    own.end_row();
    other.end_row();
  }

  PetscInt first_column = 0, end_column = 0;
  /// `own` counts its columns from the rank's first, and `other` has global ones. At first they lack even the start of
  /// the first row, so that making a ResultPattern cannot fail.
  OwnedPattern<PetscInt> own{{}, {}}, other{{}, {}};
};

/// The values of the two blocks.
struct ResultValues {
  PetscScalar &at(PetscInt place) const { return place >= 0 ? own[place] : other[-1 - place]; }

  PetscScalar *own = nullptr;
  PetscScalar *other = nullptr;
};

/// Local. Gives C copies of these layouts' ranges and block sizes.
PetscErrorCode copy_layouts(Mat C, PetscLayout rows, PetscLayout columns);

/// Logically collective. Makes C, which has its layouts, a node-aware matrix with this pattern.
/// Its type's name is that of `like`. It uses the pattern up.
PetscErrorCode allocate_result(Mat C, Mat like, ResultPattern pattern, bool with_zeros = true);

/// Local. The pointers are valid until `assemble_result`, which must follow.
PetscErrorCode get_values(Mat C, ResultValues *values);
/// Collective.
PetscErrorCode assemble_result(Mat C);

/// Collective. Y takes the storage of `made`, which is destroyed, and keeps what it keeps when PETSc does that.
PetscErrorCode take_storage(Mat Y, Mat *made);

}  // namespace nap
