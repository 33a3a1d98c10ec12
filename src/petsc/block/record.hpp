// The one judge of whether a sequential matrix, such as a block of an MPIAIJ, has changed.
//
//     PetscCall(watch.look(block, &change));
//     if (change == Change::pattern) ...      // forget all that was derived from the block
//     if (!watch.is_exposed()) ...            // a copy may be made
//
// PETSc announces a write by raising a state. The program need not, once it has had the writable arrays. Such a block
// is exposed, and nothing may be kept of it that PETSc would read afresh.
#pragma once

#include <optional>

#include "petsc/block/view.hpp"

namespace nap {

/// What can be learnt of a block without reading its arrays.
struct BlockStamp {
  PetscErrorCode take(Mat block);

  /// Whether no entry has been added, removed or moved to other arrays. Columns may have changed within the arrays.
  bool has_storage_of(const BlockStamp &other) const {
    return id == other.id && nonzero_state == other.nonzero_state && entries == other.entries &&
           arrays.block_size == other.arrays.block_size && arrays.pattern.column == other.arrays.pattern.column &&
           arrays.values == other.arrays.values;
  }
  bool operator==(const BlockStamp &other) const { return state == other.state && has_storage_of(other); }

  PetscObjectId id = -1;
  PetscObjectState state = -1, nonzero_state = -1;
  PetscInt entries = 0;
  BlockView arrays;
};

enum class Change { none, values, pattern };

struct BlockRecord;

/// Follows one block for one user of it. All watches of a block share a record, which lives with the block.
class BlockWatch {
 public:
  /// What has changed since the last call. The block must be plain. `owner` is null, or the parallel matrix that it is
  /// part of. Becoming exposed counts as a new pattern.
  PetscErrorCode look(Mat block, Change *change, Mat owner = nullptr);

  // These tell of the last look, and need the block to be alive.
  const BlockView &view() const { return arrays_; }
  bool is_exposed() const;
  /// Of the pattern. Many matrices are used once, so until this call or the second look, new values count as a new
  /// pattern.
  std::uint64_t checksum() const;

 private:
  PetscObjectId id_ = -1;
  BlockRecord *record_ = nullptr;
  BlockView arrays_;
  std::int64_t pattern_version_ = -1, values_version_ = -1;
};

/// Call before keeping any of its values. Makes those operations on the block raise its state that write without it.
PetscErrorCode announce_all_writes(Mat block);
/// Of a plain block's present pattern.
PetscErrorCode checksum_of_pattern(Mat block, Mat owner, std::uint64_t *checksum);
/// A program may announce new values on the parallel matrix alone.
PetscErrorCode note_owner_state(Mat block, Mat owner);

// Which blocks are exposed.

constexpr const char *arrays_are_exposed = "the program can write the arrays";

/// Catches the program's requests for writable arrays. Older blocks count as exposed, and so do all if it fails.
PetscErrorCode hook_array_access();
/// Whether the program has asked for the writable arrays of this matrix, which may be a factor.
PetscErrorCode were_arrays_handed_out(Mat block, bool *handed_out);
/// Whether it was made round arrays that their creator may still write.
PetscErrorCode was_made_round_arrays(Mat block, bool *borrowed);
/// Says so of a sequential matrix, or of both blocks of an MPIAIJ, where it cannot be seen.
PetscErrorCode mark_arrays(Mat A, bool borrowed);
/// Call before an MPIAIJ's assembly: marks blocks that were assembled before the matrix as borrowed.
PetscErrorCode note_borrowed_arrays(Mat A);
/// For a new SeqAIJ or MPIAIJ. Preallocation by coordinates builds blocks round arrays, but those are PETSc's own.
PetscErrorCode follow_coo_preallocation(Mat made);

}  // namespace nap
