#include "petsc/block/settings.hpp"

#include <optional>

#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"

namespace nap {
namespace {

struct BlockSettings {
  static constexpr const char *key = "NAPBlockSettings";

  std::optional<Settings> settings;
};

/// Reading all options would take as long as several uses of a small matrix.
PetscErrorCode is_given(Mat block, const Option &option, PetscBool *given) {
  const char *const name = option.names.by_family[static_cast<int>(Family::mat)];
  const _p_PetscObject &object = *as_object(block);

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object.options, nullptr, name, given));
  if (!*given && object.prefix) PetscCall(PetscOptionsHasName(object.options, object.prefix, name, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode adopt_with_options(Mat block, BlockSettings **kept) {
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(settings.read_defaults(as_object(block)->options));
  if (as_object(block)->prefix) PetscCall(settings.read(as_object(block)->options, as_object(block)->prefix));
  PetscCall(settings.check_locally());
  if (!*kept) PetscCall(attach_new(as_object(block), kept));
  (*kept)->settings = settings;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode extend_block(Mat block, BlockAge age) {
  PetscFunctionBegin;
  // An operation that the program has set stays. Block Jacobi with several blocks a rank cuts them from the diagonal
  // one.
  if (block->ops->createsubmatrices == stock_block_ops.createsubmatrices) {
    follow_with(
        block->ops->createsubmatrices, [](Mat A, PetscInt count, const IS *, const IS *, MatReuse reuse, Mat **parts) {
          return adopt_relatives(A, count, *parts, reuse == MAT_INITIAL_MATRIX ? BlockAge::unseen : BlockAge::seen);
        });
  }
  if (block->ops->duplicate == stock_block_ops.duplicate) {
    follow_with(block->ops->duplicate,
                [](Mat A, MatDuplicateOption, Mat *copy) { return adopt_relatives(A, 1, copy, BlockAge::unseen); });
  }
  PetscCall(tell_features(
      [&](Feature &feature) { return feature.is_left_out ? PETSC_SUCCESS : feature.extend_block(block, age); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode adopt_blocks(const Settings *settings, PetscInt count, const Mat *blocks, BlockAge age) {
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; ++i) {
    BlockSettings *kept = nullptr;
    if (!blocks[i] || format_of(blocks[i]) != Format::aij) continue;
    PetscCall(find_attached(as_object(blocks[i]), &kept));
    if (kept && (!settings || kept->settings == *settings)) continue;
    if (!kept) PetscCall(attach_new(as_object(blocks[i]), &kept));
    if (settings) kept->settings = *settings;
    PetscCall(extend_block(blocks[i], age));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode adopt_relatives(Mat source, PetscInt count, const Mat *blocks, BlockAge age) {
  BlockSettings *kept = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(source), &kept));
  if (kept) PetscCall(adopt_blocks(kept->settings ? &*kept->settings : nullptr, count, blocks, age));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode release_block(Mat block) { return block ? detach<BlockSettings>(as_object(block)) : PETSC_SUCCESS; }

// A block may be part of an MPIAIJ, and only a node-aware one announces all its writes to it.
PetscErrorCode are_all_blocks_ours(PetscOptions database, bool *answer) {
  PetscFunctionBegin;
  PetscCall(read_flag(database, everything_option, answer));
  if (*answer) PetscCall(read_flag(database, replace_mpiaij_option, answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_block_settings(Mat block, const Option &option, bool is_worth_it, const Settings **settings,
                                  Refusal *refusal) {
  BlockSettings *kept = nullptr;
  PetscBool is_named = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(block), &kept));
  if (!kept || !kept->settings) {
    bool is_ours = kept != nullptr;
    if (!is_ours) PetscCall(are_all_blocks_ours(as_object(block)->options, &is_ours));
    if (!is_ours) PetscFunctionReturn(refuse(refusal, not_asked_for));
    if (!is_worth_it) PetscCall(is_given(block, option, &is_named));
    if (!is_worth_it && !is_named) PetscFunctionReturn(refuse(refusal, too_small_to_gain));
    PetscCall(adopt_with_options(block, &kept));
  }
  *settings = &*kept->settings;  // NOLINT(bugprone-unchecked-optional-access): just set
  // The matrix that it is part of reports a bad value.
  const std::int64_t value = (**settings)[option];
  if (value < 0) *refusal = not_asked_for;
  else if (value == 0 && !is_worth_it) *refusal = too_small_to_gain;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
