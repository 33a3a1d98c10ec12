#include "petsc/block/record.hpp"

#include <cstring>
#include <limits>

#include "kernel/spmv/patterns.hpp"
#include "petsc/core/options.hpp"
#include "petsc/hooks/imports.hpp"

namespace nap {

struct BlockRecord {
  static constexpr const char *key = "NAPBlockRecord";

  static PetscErrorCode of(Mat block, BlockRecord **record) {
    const PetscErrorCode error = find_attached(as_object(block), record);
    return error != PETSC_SUCCESS || *record ? error : attach_new(as_object(block), record);
  }

  PetscErrorCode update(Mat block);
  PetscErrorCode is_borrowed(Mat block, bool *answer) const;
  std::uint64_t checksum();
  /// The next look finds a new pattern.
  void forget() { stamp = {}; }

  BlockStamp stamp;
  /// The parallel matrix's state, as last told and at the last look.
  PetscObjectState owner_state = 0, owner_state_seen = 0;
  std::int64_t pattern_version = 0, values_version = 0;
  std::optional<std::uint64_t> known_checksum;
  std::optional<bool> borrowed;
  bool handed_out = false;
  bool exposed = false;
};

namespace {

/// The program may have had the arrays of an older matrix without our seeing it.
PetscObjectId first_watched_id = std::numeric_limits<PetscObjectId>::max();

template <class Operation>
void announce(Operation &operation) {
  constexpr std::size_t most_with_one_signature = 8;
  follow_with<most_with_one_signature>(operation,
                                       [](Mat block, auto...) { return PetscObjectStateIncrease(as_object(block)); });
}

PetscErrorCode note_handed_out(Mat block) {
  BlockRecord *record = nullptr;

  PetscFunctionBegin;
  PetscCall(BlockRecord::of(block, &record));
  if (!std::exchange(record->handed_out, true)) record->forget();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hand_out(PetscErrorCode (*stock)(Mat, PetscScalar **), Mat block, PetscScalar **values) {
  const PetscErrorCode error = stock(block, values);
  return error != PETSC_SUCCESS ? error : note_handed_out(block);
}

/// Fortran's bindings lie inside PETSc, so their calls of the C functions look like PETSc's own. They take a matrix
/// and at most three more addresses.
template <int which>
Redirection fortran_binding(const char *name) {
  using Binding = void (*)(Mat *, void *, void *, void *);
  static const auto stock = reinterpret_cast<Binding>(definition_of_symbol(name));
  const Binding ours = [](Mat *block, void *first, void *second, void *third) {
    PetscCallAbort(PETSC_COMM_SELF, note_handed_out(*block));
    stock(block, first, second, third);
  };
  return {name, stock ? reinterpret_cast<void *>(ours) : nullptr};
}

}  // namespace

PetscErrorCode BlockStamp::take(Mat block) {
  PetscFunctionBegin;
  PetscCall(get_view(block, &arrays));
  id = as_object(block)->id;
  state = as_object(block)->state;
  nonzero_state = block->nonzerostate;
  entries = arrays.pattern.entries();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockRecord::is_borrowed(Mat block, bool *answer) const {
  MatInfo info;

  PetscFunctionBegin;
  // A matrix that was made round the program's arrays has allocated none.
  if (!borrowed) PetscCall(block->ops->getinfo(block, MAT_LOCAL, &info));
  *answer = borrowed ? *borrowed : info.nz_allocated < info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::uint64_t BlockRecord::checksum() {
  if (exposed || !known_checksum) known_checksum = checksum_of(stamp.arrays.pattern);
  return *known_checksum;
}

PetscErrorCode BlockRecord::update(Mat block) {
  BlockStamp now;

  PetscFunctionBegin;
  PetscCall(now.take(block));
  if (now == stamp && owner_state == owner_state_seen) {
    if (!exposed) checksum();
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const bool has_same_storage = now.has_storage_of(stamp);
  const std::optional<std::uint64_t> before = std::exchange(known_checksum, std::nullopt);
  stamp = now;
  owner_state_seen = owner_state;
  ++values_version;
  if (!has_same_storage) {
    PetscCall(is_borrowed(block, &exposed));
    // Nobody watches the arrays of the other formats, which get no copies.
    exposed = exposed || handed_out || now.id < first_watched_id || format_of(block) != Format::aij;
  }
  // Any write may have moved columns within the arrays, so after one the pattern must prove that it is the same.
  if (!has_same_storage || exposed || checksum() != before) ++pattern_version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockWatch::look(Mat block, Change *change, Mat owner) {
  PetscFunctionBegin;
  if (std::exchange(id_, as_object(block)->id) != as_object(block)->id) {
    PetscCall(BlockRecord::of(block, &record_));
    pattern_version_ = -1;
  }
  if (owner) record_->owner_state = as_object(owner)->state;
  PetscCall(record_->update(block));
  *change = pattern_version_ != record_->pattern_version ? Change::pattern
            : values_version_ != record_->values_version ? Change::values
                                                         : Change::none;
  pattern_version_ = record_->pattern_version;
  values_version_ = record_->values_version;
  arrays_ = record_->stamp.arrays;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool BlockWatch::is_exposed() const { return record_->exposed; }

std::uint64_t BlockWatch::checksum() const { return record_->checksum(); }

PetscErrorCode announce_all_writes(Mat block) {
  announce(block->ops->realpart);
  announce(block->ops->imaginarypart);
  announce(block->ops->conjugate);
  announce(block->ops->setvaluesrow);
  announce(block->ops->zeroentries);
  announce(block->ops->setrandom);
  announce(block->ops->diagonalscale);
  return change_registered<PetscErrorCode (*)(Mat)>(&as_object(block)->qlist, "MatRetrieveValues_C",
                                                    [](auto &retrieve) { announce(retrieve); });
}

PetscErrorCode checksum_of_pattern(Mat block, Mat owner, std::uint64_t *checksum) {
  BlockWatch watch;
  Change change = Change::none;

  PetscFunctionBegin;
  PetscCall(watch.look(block, &change, owner));
  *checksum = watch.checksum();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode note_owner_state(Mat block, Mat owner) {
  BlockRecord *record = nullptr;

  PetscFunctionBegin;
  PetscCall(BlockRecord::of(block, &record));
  record->owner_state = as_object(owner)->state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_array_access() {
  static bool is_installed = false;
  const auto one_array = [](auto... arguments) { return hand_out(arguments...); };
  const auto all_arrays = [](auto stock, Mat block, auto rows, auto columns, PetscScalar **values, auto memory) {
    const PetscErrorCode error = stock(block, rows, columns, values, memory);
    return error != PETSC_SUCCESS || !values ? error : note_handed_out(block);
  };

  PetscFunctionBegin;
  // It outlives PetscFinalize, and so does the numbering of objects.
  if (std::exchange(is_installed, true)) PetscFunctionReturn(PETSC_SUCCESS);
  const bool took = intercept_users_calls(
      {wrapped_import<decltype(MatSeqAIJGetArray)>("MatSeqAIJGetArray", one_array),
       wrapped_import<decltype(MatSeqAIJGetArray)>("MatSeqAIJGetArrayWrite", one_array),
       wrapped_import<decltype(MatSeqAIJGetCSRAndMemType)>("MatSeqAIJGetCSRAndMemType", all_arrays),
       fortran_binding<0>("matseqaijgetarray_"), fortran_binding<1>("matseqaijgetarrayf90_"),
       fortran_binding<2>("matseqaijgetarraywrite_")});
  if (took) PetscCall(take_object_id(&first_watched_id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode were_arrays_handed_out(Mat block, bool *handed_out) {
  BlockRecord *record = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(block), &record));
  *handed_out = (record && record->handed_out) || as_object(block)->id < first_watched_id;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode was_made_round_arrays(Mat block, bool *borrowed) {
  BlockRecord *record = nullptr;

  PetscFunctionBegin;
  PetscCall(BlockRecord::of(block, &record));
  PetscCall(record->is_borrowed(block, borrowed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mark_arrays(Mat A, bool borrowed) {
  Mat blocks[] = {A, nullptr};

  PetscFunctionBegin;
  if (!has_type(A, MATSEQAIJ)) PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], nullptr));
  for (Mat block : blocks) {
    BlockRecord *record = nullptr;
    if (block) PetscCall(BlockRecord::of(block, &record));
    if (record && std::exchange(record->borrowed, borrowed) != borrowed) record->forget();
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode note_borrowed_arrays(Mat A) {
  Mat diagonal = nullptr;
  Mat off_diagonal = nullptr;
  BlockRecord *record = nullptr;

  PetscFunctionBegin;
  if (A->num_ass > 0 || A->was_assembled) PetscFunctionReturn(PETSC_SUCCESS);
  // Blocks that MPIAIJ allocates itself are first assembled by the matrix's own assembly.
  PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, &off_diagonal, nullptr));
  if (!diagonal || !off_diagonal || !diagonal->assembled || !off_diagonal->assembled)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_attached(as_object(diagonal), &record));
  if (!record || !record->borrowed) PetscCall(mark_arrays(A, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode follow_coo_preallocation(Mat made) {
  using Preallocate = decltype(&MatSetPreallocationCOO);
  return change_registered<Preallocate>(&as_object(made)->qlist, "MatSetPreallocationCOO_C", [](Preallocate &stock) {
    follow_with(stock, [](Mat A, auto...) {
      const bool is_known = has_type(A, MATSEQAIJ) || has_type(A, MATMPIAIJ) || has_type(A, MATMPIAIJNAP);
      return is_known ? mark_arrays(A, false) : PETSC_SUCCESS;
    });
  });
}

}  // namespace nap
