#pragma once

#include <vector>

#include "petsc/block/compressed_rows.hpp"
#include "petsc/exchange/graph.hpp"
#include "petsc/exchange/object_exchange.hpp"
#include "petsc/mpiaijnap/feature.hpp"
#include "petsc/mpiaijnap/options.hpp"

namespace nap {

/// MPIAIJ's storage on this rank.
struct Blocks {
  Mat diagonal = nullptr;
  Mat off_diagonal = nullptr;
  const PetscInt *ghost_columns = nullptr;
};

/// Our kernels for the two blocks. The early rows are those whose ghosts are all owned on this node.
struct BlockProducts {
  BlockProduct diagonal;
  CompressedRowProduct off_diagonal;
};

/// Everything that a node-aware matrix has beyond MPIAIJ. It follows MPIAIJ's storage when PETSc moves that to
/// another matrix. For that it is composed with the diagonal block too: newer PETSc's MatHeaderMerge overwrites what
/// comes with the new storage by what the matrix had before.
class MatState final : public Pattern {
 public:
  static constexpr const char *key = "NAPMatState";

  /// Null if the matrix has none.
  static PetscErrorCode find(Mat A, MatState **state);
  /// Makes the state if there is none.
  static PetscErrorCode of(Mat A, MatState **state);

  /// The state of an assembled matrix, with `blocks()` current. It needs other ranks only if the matrix has been given
  /// other options since it was last assembled.
  static PetscErrorCode current(Mat A, MatState **state);

  /// Call from the matrix's destructor.
  static PetscErrorCode destroy(Mat A);

  /// Logically collective. After this, the options are no longer read by themselves.
  void configure(const Settings &settings);
  /// Takes the settings that `other` was given, if any.
  void inherit_settings(const MatState &other);
  /// A matrix that nobody has configured takes the options with its prefix, until its first use.
  PetscErrorCode effective_settings(Settings *settings) const;
  PetscErrorCode read_late_options();

  /// Call before the first set-up. Under `auto` the products then keep the bits of MPIAIJ's.
  void keep_stock_arithmetic() { keeps_stock_arithmetic_ = true; }
  bool keeps_stock_arithmetic() const { return keeps_stock_arithmetic_; }
  MatNAPKernel kernel() const;

  /// Local. Forgets the ghosts if MPIAIJ has replaced its off-diagonal block.
  PetscErrorCode read_blocks();
  /// Collective, on a matrix with assembled blocks. Sets the exchange up if the ghosts or the settings are new.
  /// `scatter` is MPIAIJ's own for these ghosts, or null if we do not have it.
  PetscErrorCode follow_storage(bool new_ghosts, PetscSF scatter);
  /// Collective. Acts on new settings now, so that the next product need not.
  PetscErrorCode apply_settings();

  /// See ObjectExchange::select. If the transfer has a channel, `ghost_values` exist.
  PetscErrorCode select(const Unit &unit, Direction direction, Collectivity collectivity, Transfer *transfer) {
    if (!matrices_feature.is_on()) return exchange_.check_settings(as_object(owner_));
    if (!std::exchange(used_, true)) ++matrices_feature.matrices_used;
    return exchange_.select(as_object(owner_), unit, direction, collectivity, transfer);
  }
  PetscErrorCode select(const Unit &unit, Direction direction, Transfer *transfer) {
    return select(unit, direction, collectivity_of(as_object(owner_)), transfer);
  }

  /// Whether our kernels multiply by this rank's blocks.
  bool has_own_kernels() const {
    return kernel() != MAT_NAP_KERNEL_CSR && multiplies_as_stock(blocks_.diagonal) &&
           multiplies_as_stock(blocks_.off_diagonal);
  }
  /// Local. Call before each use of `products()`.
  PetscErrorCode prepare_products(bool transposed, std::int64_t vectors = 1);

  ObjectExchange &exchange() { return exchange_; }
  BlockProducts &products() { return products_; }
  const Blocks &blocks() const { return blocks_; }
  /// Null if the matrix got its storage without an assembly, and is then left to PETSc.
  PetscSF scatter() const { return scatter_; }
  PetscScalar *ghost_values() { return ghost_values_.data(); }
  PetscErrorCode ghost_vector(Vec *vector);

  /// Whether -mat_nap_view has something new to say. Says so once.
  bool view_has_changed();

  Neighbours neighbours(const Topology &topology) override;
  std::vector<Ghost> ghosts() override { return graph_.leaves(true); }

 private:
  enum class Reported { nothing, first_product, settled };

  static PetscErrorCode find_on_block(Mat A, Mat *block, MatState **state);
  void take_settings(const Settings &settings);
  void forget_products();
  void forget_ghosts();
  PetscErrorCode make_scatter();
  PetscErrorCode set_up_exchange();
  bool has_plain_ghosts() const;

  Mat owner_ = nullptr;
  /// The matrix's id, which PETSc moves with the storage.
  PetscObjectId storage_id_ = 0;
  bool configured_ = false;
  bool used_ = false;
  bool keeps_stock_arithmetic_ = false;
  ObjectExchange exchange_{Family::mat};
  BlockProducts products_;
  bool has_prepared_products_ = false;
  Blocks blocks_;
  /// MPIAIJ replaces this block on all ranks together whenever one rank gets a new ghost. Our reference keeps its
  /// address from being used again, so comparing addresses gives the same answer everywhere.
  Owned<Mat> planned_block_;
  Owned<PetscSF> scatter_;
  Graph graph_;
  std::vector<bool> ghost_is_on_node_;
  std::vector<PetscScalar> ghost_values_;
  Owned<Vec> ghost_vector_;
  Reported reported_ = Reported::nothing;
};

}  // namespace nap
