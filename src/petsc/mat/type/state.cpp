#include "petsc/mat/type/state.hpp"

#include <algorithm>
#include <limits>
#include <map>
#include <utility>

namespace nap {
namespace {

/// MatHeaderMerge destroys a matrix's state and gives it another's. The settings wait here for the matrix's next use.
std::map<Mat, Settings> settings_in_transit;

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
  if (const auto kept = settings_in_transit.extract(A)) (*state)->configure(kept.mapped());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::current(Mat A, MatState **state) {
  PetscFunctionBegin;
  PetscCall(of(A, state));
  if (!(*state)->configured_) {
    Settings settings(Family::mat);
    PetscCall((*state)->effective_settings(&settings));
    (*state)->configure(settings);
  }
  PetscCall((*state)->follow_blocks());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::destroy(Mat A) {
  MatState *state = nullptr;
  const bool merging = as_object(A)->type_name == nullptr;

  PetscFunctionBegin;
  PetscCall(find_attached(as_object(A), &state));
  if (!merging) {
    settings_in_transit.erase(A);
  } else if (state && state->owner_ == A && state->configured_) {
    PetscCall(without_exceptions(PETSC_COMM_SELF,
                                 [&] { settings_in_transit.insert_or_assign(A, state->route_.settings()); }));
  }
  PetscCall(detach<MatState>(as_object(A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::effective_settings(Settings *settings) const {
  *settings = route_.settings();
  return configured_ ? PETSC_SUCCESS : settings->read(as_object(owner_)->options, as_object(owner_)->prefix);
}

void MatState::configure(const Settings &settings) {
  if (settings.kernel() != route_.settings().kernel()) copy_.discard();
  if (!(settings == route_.settings())) reported_ = Reported::nothing;
  route_.configure(settings);
  configured_ = true;
}

void MatState::forget_ghosts() {
  route_.reset();
  copy_.discard();
  planned_block_.reset();
  ghost_vector_.reset();
  ghost_values_ = {};
  ghost_is_on_node_ = {};
  reported_ = Reported::nothing;
}

PetscErrorCode MatState::follow_blocks() {
  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(owner_, &blocks_.diagonal, &blocks_.off_diagonal, &blocks_.ghost_columns));
  if (blocks_.off_diagonal == planned_block_) PetscFunctionReturn(PETSC_SUCCESS);
  forget_ghosts();
  PetscCall(planned_block_.share(blocks_.off_diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatState::select(const Unit &unit, Direction direction, bool *ours) {
  PetscFunctionBegin;
  PetscCall(route_.select(as_object(owner_), *this, unit, direction, ours));
  if (*ours && !ghost_vector_) {
    PetscCall(
        VecCreateSeqWithArray(PETSC_COMM_SELF, 1, blocks_.off_diagonal->cmap->n, ghost_values(), ghost_vector_.out()));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool MatState::take_news() {
  const Reported now = route_.settled() ? Reported::settled : Reported::first_product;
  return std::exchange(reported_, now) != now;
}

std::vector<Ghost> MatState::prepare_ghosts(const Topology &topology) {
  const PetscInt count = blocks_.off_diagonal->cmap->n;
  if (std::max<std::int64_t>(count, owner_->cmap->n) > std::numeric_limits<Index>::max()) {
    throw std::length_error("too many columns");
  }
  const PetscInt *starts = owner_->cmap->range;
  const PetscInt *starts_end = starts + topology.layout().ranks() + 1;
  std::vector<Ghost> list(count);
  const PetscInt *start = starts;
  for (PetscInt slot = 0; slot < count; ++slot) {
    const PetscInt column = blocks_.ghost_columns[slot];
    if (column < start[0] || column >= start[1]) start = std::upper_bound(starts, starts_end, column) - 1;
    list[slot] = {static_cast<int>(start - starts), static_cast<Index>(column - *start), static_cast<Index>(slot)};
  }

  const Layout &layout = topology.layout();
  const int node = layout.node_of(topology.rank());
  ghost_values_.resize(list.size());
  ghost_is_on_node_.resize(list.size());
  for (const Ghost &ghost : list) ghost_is_on_node_[ghost.slot] = layout.node_of(ghost.owner) == node;
  return list;
}

}  // namespace nap
