#include "petsc/mat/type/state.hpp"

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "comm/mpi/immortal.hpp"

namespace nap {
namespace {

/// MatHeaderMerge destroys a matrix's state and gives it another's. The settings wait here for the matrix's next use.
Immortal<std::map<Mat, Settings>> settings_in_transit;

}  // namespace

PetscErrorCode MatState::of(Mat A, MatState **state) {
  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), state));
  if (*state && (*state)->owner_ == A) PetscFunctionReturn(PETSC_SUCCESS);
  if (!*state) {
    Settings settings(Family::mat);
    PetscCall(settings.read_defaults(as_object(A)->options));
    PetscCall(attach_new(as_object(A), state));
    (*state)->route_.configure(settings);
  }
  (*state)->owner_ = A;
  if (const auto kept = settings_in_transit->extract(A)) (*state)->configure(kept.mapped());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::current(Mat A, MatState **state) {
  PetscFunctionBegin;
  PetscCall(of(A, state));
  MatState &self = **state;
  PetscCall(self.read_blocks());
  if (!self.configured_) PetscCall(self.read_late_options());
  if (self.scatter_ && !self.route_.is_set_up()) PetscCall(self.set_up_route());
  if (self.configured_) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(self.route_.check_settings(as_object(A)));
  PetscCall(self.route_.settings().check_locally());
  self.configured_ = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::destroy(Mat A) {
  MatState *state = nullptr;
  const bool merging = as_object(A)->type_name == nullptr && A->ops->destroy != nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &state));
  if (!merging) {
    settings_in_transit->erase(A);
  } else if (state && state->owner_ == A && state->configured_) {
    PetscCall(without_exceptions(PETSC_COMM_SELF,
                                 [&] { settings_in_transit->insert_or_assign(A, state->route_.settings()); }));
  }
  if (state) PetscCall(detach<MatState>(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::effective_settings(Settings *settings) const {
  *settings = route_.settings();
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
  if (settings.kernel() != route_.settings().kernel()) local_product_.reset();
  if (!(settings == route_.settings())) reported_ = Reported::nothing;
  route_.configure(settings);
}

void MatState::configure(const Settings &settings) {
  take_settings(settings);
  configured_ = true;
}

void MatState::inherit_settings(const MatState &other) {
  if (other.configured_) configure(other.route_.settings());
  keeps_stock_arithmetic_ = other.keeps_stock_arithmetic_;
}

MatNAPKernel MatState::kernel() const {
  const MatNAPKernel chosen = route_.settings().kernel();
  return chosen == MAT_NAP_KERNEL_AUTO && keeps_stock_arithmetic_ ? MAT_NAP_KERNEL_CSR : chosen;
}

void MatState::forget_ghosts() {
  route_.reset();
  local_product_.reset();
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
  }
  if (!route_.is_set_up()) PetscCall(set_up_route());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::apply_settings() {
  PetscFunctionBegin;
  if (owner_->assembled) PetscCall(read_blocks());
  const bool needs_set_up = owner_->assembled && scatter_ && !route_.is_set_up();
  PetscCall(needs_set_up ? set_up_route() : route_.compare_settings(as_object(owner_)));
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

PetscErrorCode MatState::set_up_route() {
  LocalFacts facts;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(blocks_.diagonal, MAT_LOCAL, &info));
  facts.graph = &graph_;
  facts.longest_list = graph_.longest_list();
  facts.work = static_cast<std::int64_t>(info.nz_used) + blocks_.off_diagonal->cmap->n;
  facts.keeps_stock_order = keeps_stock_arithmetic_;
  facts.faults.attempt([&] {
    if (!has_plain_ghosts()) throw LocalFailure(Fault::unsupported_pattern);
    ghost_values_.resize(blocks_.off_diagonal->cmap->n);
  });
  PetscCall(route_.set_up(as_object(owner_), *this, facts));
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

bool MatState::take_news() {
  const Reported now = route_.settled() ? Reported::settled : Reported::first_product;
  return std::exchange(reported_, now) != now;
}

Neighbours MatState::neighbours(const Topology &topology) {
  Neighbours lists = graph_.neighbours();
  ghost_is_on_node_.assign(topology.layout().nodes() > 1 ? blocks_.off_diagonal->cmap->n : 0, false);
  for (const Link &link : lists.owners) {
    if (ghost_is_on_node_.empty() || !topology.is_on_node(link.peer)) continue;
    for (const Index slot : link.indices) ghost_is_on_node_[slot] = true;
  }
  return lists;
}

}  // namespace nap
