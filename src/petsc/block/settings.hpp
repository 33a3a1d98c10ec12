// Which sequential matrices are ours, and with which settings: the diagonal block of a node-aware matrix, those of type
// `aijnap`, what is cut or copied from these, and under -nap all others.
//
//     PetscCall(get_block_settings(block, sweeps_option, is_large_enough, &settings, refusal));
//
// All of it is local.
#pragma once

#include "petsc/block/view.hpp"
#include "petsc/core/options.hpp"

namespace nap {

/// Makes those of the matrices ours that are `seqaij`. Without settings, they read the options at their first use.
PetscErrorCode adopt_blocks(const Settings *settings, PetscInt count, const Mat *blocks, BlockAge age);
/// Does that if `source` has been adopted, with its settings.
PetscErrorCode adopt_relatives(Mat source, PetscInt count, const Mat *blocks, BlockAge age);
PetscErrorCode release_block(Mat block);

/// Gives it the features' operations, which then ask for its settings.
PetscErrorCode extend_block(Mat block, BlockAge age);

/// Whether -nap extends to the sequential matrices with these options.
PetscErrorCode are_all_blocks_ours(PetscOptions database, bool *answer);

inline const Refusal too_small_to_gain = "the sequential matrix is too small, or too sparse, to gain";

/// Sets `refusal` if the block is not ours, or if it is not `worth_it` and `option` has its default, which is `auto`.
PetscErrorCode get_block_settings(Mat block, const Option &option, bool is_worth_it, const Settings **settings,
                                  Refusal *refusal);

}  // namespace nap
