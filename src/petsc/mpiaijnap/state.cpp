#include "petsc/mpiaijnap/state.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <utility>

#include "comm/mpi/immortal.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

struct Inheritance {
  std::optional<Settings> settings;
  bool keeps_stock_arithmetic;
};

/// MatHeaderMerge destroys a matrix's state and gives it another's. This waits here for the matrix's next use.
Immortal<std::map<Mat, Inheritance>> in_transit;

PetscErrorCode share_state(Mat from, Mat to) {
  PetscObject container = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(as_object(from), MatState::key, &container));
  PetscCall(PetscObjectCompose(as_object(to), MatState::key, container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode MatState::find_on_block(Mat A, Mat *block, MatState **state) {
  PetscFunctionBegin;
  *state = nullptr;
  *block = nullptr;
  // Unlike MatMPIAIJGetSeqAIJ, this works while MatHeaderMerge has taken the type's name away.
  if (A->data && (!as_object(A)->type_name || has_either_name(A))) PetscCall(stock_ops.getdiagonalblock(A, block));
  if (*block) PetscCall(find_attached(as_object(*block), state));
  if (*state && (*state)->storage_id_ != as_object(A)->id) *state = nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::find(Mat A, MatState **state) {
  MatState *of_storage = nullptr;
  Mat block = nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), state));
  if (!*state || (*state)->storage_id_ == as_object(A)->id) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(find_on_block(A, &block, &of_storage));
  if (of_storage) PetscCall(share_state(block, A));
  if (of_storage) *state = of_storage;
  (*state)->storage_id_ = as_object(A)->id;
  (*state)->owner_ = nullptr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::of(Mat A, MatState **state) {
  PetscFunctionBegin;
  PetscCall(find(A, state));
  if (*state && (*state)->owner_ == A) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*state) {
    Settings settings(Family::mat);
    PetscCall(settings.read_defaults(as_object(A)->options));
    PetscCall(attach_new(as_object(A), state));
    (*state)->exchange_.configure(settings);
    (*state)->storage_id_ = as_object(A)->id;
  }
  (*state)->owner_ = A;
  if (const auto kept = in_transit->extract(A)) {
    const auto &[settings, keeps_stock_arithmetic] = kept.mapped();
    if (settings) (*state)->configure(*settings);
    (*state)->keeps_stock_arithmetic_ = keeps_stock_arithmetic;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::current(Mat A, MatState **state) {
  PetscFunctionBegin;
  PetscCall(of(A, state));
  MatState &self = **state;
  PetscCall(self.read_blocks());
  if (!self.configured_) PetscCall(self.read_late_options());
  if (self.scatter_ && !self.exchange_.is_set_up()) PetscCall(self.set_up_exchange());
  if (self.configured_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(self.exchange_.check_settings(as_object(A)));
  PetscCall(self.exchange_.settings().check_locally());
  self.configured_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::destroy(Mat A) {
  MatState *state = nullptr;
  MatState *of_storage = nullptr;
  Mat block = nullptr;
  const bool merging = as_object(A)->type_name == nullptr && A->ops->destroy != nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &state));
  PetscCall(find_on_block(A, &block, &of_storage));
  MatState *const last = of_storage ? of_storage : state;
  if (!merging) {
    in_transit->erase(A);
  } else if (last && last->owner_ == A && (last->configured_ || last->keeps_stock_arithmetic_)) {
    // Without the memory for this, the matrix goes on with the settings that the new storage has.
    Faults().attempt([&] {
      const auto settings = last->configured_ ? std::optional(last->exchange_.settings()) : std::nullopt;
      in_transit->insert_or_assign(A, Inheritance{settings, last->keeps_stock_arithmetic_});
    });
  }
  // Newer PETSc has hidden the matrix's reference to the state, and will give it back after the merge.
  if (last) last->forget_ghosts();
  if (of_storage) PetscCall(detach<MatState>(as_object(block)));
  if (state) PetscCall(detach<MatState>(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::effective_settings(Settings *settings) const {
  *settings = exchange_.settings();
  return configured_ ? PETSC_SUCCESS : settings->read(as_object(owner_)->options, as_object(owner_)->prefix);
}

PetscErrorCode MatState::read_late_options() {
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(effective_settings(&settings));
  take_settings(settings);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MatState::take_settings(const Settings &settings) {
  if (kernel_of(settings) != kernel_of(exchange_.settings())) forget_products();
  if (!(settings == exchange_.settings())) reported_ = Reported::nothing;
  exchange_.configure(settings);
}

void MatState::configure(const Settings &settings) {
  take_settings(settings);
  configured_ = true;
}

void MatState::inherit_settings(const MatState &other) {
  if (other.configured_) configure(other.exchange_.settings());
  keeps_stock_arithmetic_ = other.keeps_stock_arithmetic_;
}

MatNAPKernel MatState::kernel() const {
  const MatNAPKernel chosen = kernel_of(exchange_.settings());
  return chosen == MAT_NAP_KERNEL_AUTO && keeps_stock_arithmetic_ ? MAT_NAP_KERNEL_CSR : chosen;
}

PetscErrorCode MatState::prepare_products(bool transposed, std::int64_t vectors) {
  BlockUse use{blocks_.diagonal,
               owner_,
               has_own_kernels() ? kernel() : MAT_NAP_KERNEL_IN_PLACE,
               exchange_.settings().has(eager_option),
               transposed,
               vectors};

  PetscFunctionBegin;
  has_prepared_products_ = true;
  PetscCall(products_.diagonal.prepare(use));
  use.block = blocks_.off_diagonal;
  PetscCall(products_.off_diagonal.prepare(use, ghost_is_on_node_, products_.diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void MatState::forget_products() {
  if (std::exchange(has_prepared_products_, false)) products_ = {};
}

void MatState::forget_ghosts() {
  exchange_.reset();
  forget_products();
  planned_block_.reset();
  scatter_.reset();
  graph_ = {};
  ghost_vector_.reset();
  ghost_values_ = {};
  ghost_is_on_node_ = {};
  reported_ = Reported::nothing;
}

PetscErrorCode MatState::read_blocks() {
  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(owner_, &blocks_.diagonal, &blocks_.off_diagonal, &blocks_.ghost_columns));
  if (planned_block_ && blocks_.off_diagonal != planned_block_) forget_ghosts();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::make_scatter() {
  PetscFunctionBegin;
  PetscCall(PetscSFCreate(comm_of(owner_), scatter_.out()));
  PetscCall(PetscSFSetType(scatter_, PETSCSFBASIC));
  PetscCall(PetscSFSetGraphLayout(scatter_, owner_->cmap, blocks_.off_diagonal->cmap->n, nullptr, PETSC_COPY_VALUES,
                                  blocks_.ghost_columns));
  PetscCall(PetscSFSetUp(scatter_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::follow_storage(bool new_ghosts, PetscSF scatter) {
  PetscFunctionBegin;
  if (new_ghosts) forget_ghosts();
  PetscCall(read_blocks());
  if (!scatter_) {
    PetscCall(scatter ? scatter_.share(scatter) : make_scatter());
    PetscCall(planned_block_.share(blocks_.off_diagonal));
    PetscCall(graph_.read(scatter_));
    PetscCall(share_state(owner_, blocks_.diagonal));
  }
  if (!exchange_.is_set_up()) PetscCall(set_up_exchange());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::apply_settings() {
  PetscFunctionBegin;
  if (owner_->assembled) PetscCall(read_blocks());
  const bool needs_set_up = owner_->assembled && scatter_ && !exchange_.is_set_up();
  PetscCall(needs_set_up ? set_up_exchange() : exchange_.compare_settings(as_object(owner_)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The planner takes each ghost once, and from another rank. A list that the program supplies need not be so.
bool MatState::has_plain_ghosts() const {
  const PetscInt *first = blocks_.ghost_columns;
  const PetscInt *last = first + blocks_.off_diagonal->cmap->n;
  if (graph_.has_own_edges()) return false;
  if (std::adjacent_find(first, last, std::greater_equal<>()) == last) return true;
  std::vector<PetscInt> sorted(first, last);
  std::sort(sorted.begin(), sorted.end());
  return std::adjacent_find(sorted.begin(), sorted.end()) == sorted.end();
}

PetscErrorCode MatState::set_up_exchange() {
  LocalFacts facts;

  PetscFunctionBegin;
  facts.graph = &graph_;
  facts.longest_list = graph_.longest_list();
  facts.is_named = has_type(owner_, MATMPIAIJNAP);
  // Sparse products send rows by the same plan.
  const Feature *const with_rows = find_feature("sparse_products");
  facts.is_needed = matrices_feature.is_on() || (with_rows && with_rows->is_on());
  facts.postpones = !matrices_feature.is_on() || right_to_postpone_set_up.covers(owner_);
  facts.keeps_stock_order = keeps_stock_arithmetic_;
  facts.faults.attempt([&] {
    if (!has_plain_ghosts()) throw LocalFailure(Fault::unsupported_pattern);
    ghost_values_.resize(blocks_.off_diagonal->cmap->n);
  });
  PetscCall(exchange_.set_up(as_object(owner_), *this, facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::ghost_vector(Vec *vector) {
  PetscFunctionBegin;
  if (!ghost_vector_) {
    PetscCall(
        VecCreateSeqWithArray(PETSC_COMM_SELF, 1, blocks_.off_diagonal->cmap->n, ghost_values(), ghost_vector_.out()));
  }
  *vector = ghost_vector_;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool MatState::view_has_changed() {
  const Exchange *exchange = exchange_.get();
  const bool may_change =
      !exchange_.settled() || (exchange && !exchange->report().forecast && exchange->report().was_kept_from_relays);
  const Reported now = std::max(reported_, may_change ? Reported::first_product : Reported::settled);
  return std::exchange(reported_, now) != now;
}

Neighbours MatState::neighbours(const Topology &topology) {
  Neighbours lists = graph_.neighbours();
  ghost_is_on_node_.assign(topology.layout().nodes() > 1 ? blocks_.off_diagonal->cmap->n : 0, false);
  for (const Link &link : lists.owners) {
    if (ghost_is_on_node_.empty() || !topology.is_on_node(link.peer)) continue;
    for (const Index place : link.indices) ghost_is_on_node_[place] = true;
  }
  return lists;
}

}  // namespace nap
