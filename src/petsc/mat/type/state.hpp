#pragma once

#include <vector>

#include "petsc/core/route.hpp"
#include "petsc/mat/mult/sliced_copy.hpp"

namespace nap {

/// Everything that a node-aware matrix has beyond MPIAIJ. It is composed with the matrix, and follows MPIAIJ's storage
/// when PETSc moves that to another matrix.
class MatState final : public Pattern {
 public:
  static constexpr const char *key = "NAPMatState";

  /// Makes the state if there is none.
  static PetscErrorCode of(Mat A, MatState **state);

  /// The state with `blocks()` current, for an assembled matrix. Logically collective.
  static PetscErrorCode current(Mat A, MatState **state);

  /// Call from the matrix's destructor.
  static PetscErrorCode destroy(Mat A);

  /// Logically collective. After this, the options are no longer read by themselves.
  void configure(const Settings &settings);

  /// Takes the settings that `other` was given, if any.
  void inherit_settings(const MatState &other) {
    if (other.configured_) configure(other.route_.settings());
  }

  /// A matrix that nobody has configured takes the options with its prefix.
  PetscErrorCode effective_settings(Settings *settings) const;

  /// Logically collective. MPIAIJ has rebuilt its list of ghosts.
  void forget_ghosts();
  /// Logically collective. Forgets them if MPIAIJ has replaced its off-diagonal block.
  PetscErrorCode follow_blocks();

  /// Collective; see Route::select. If the use is ours, `ghost_values` and `ghost_vector` exist.
  PetscErrorCode select(const Unit &unit, Direction direction, bool *ours);

  Route &route() { return route_; }
  SlicedCopy &copy() { return copy_; }
  const Blocks &blocks() const { return blocks_; }
  const std::vector<bool> &ghost_is_on_node() const { return ghost_is_on_node_; }
  PetscScalar *ghost_values() { return ghost_values_.data(); }
  Vec ghost_vector() const { return ghost_vector_; }

  /// Whether -mat_nap_view has something new to say. Says so once.
  bool take_news();

  std::vector<Ghost> prepare_ghosts(const Topology &topology) override;

 private:
  enum class Reported { nothing, first_product, settled };

  Mat owner_ = nullptr;
  bool configured_ = false;
  Route route_{Family::mat};
  SlicedCopy copy_;
  Blocks blocks_;
  /// MPIAIJ replaces this block on all ranks together whenever one rank gets a new ghost. Our reference keeps its
  /// address from being used again, so comparing addresses gives the same answer everywhere.
  Owned<Mat> planned_block_;
  std::vector<bool> ghost_is_on_node_;
  std::vector<PetscScalar> ghost_values_;
  Owned<Vec> ghost_vector_;
  Reported reported_ = Reported::nothing;
};

}  // namespace nap
