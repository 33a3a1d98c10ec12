#include "petsc/sf/state.hpp"

#include <algorithm>
#include <functional>
#include <limits>

#include "petsc/sf/unit.hpp"
#include "plan/routing/keys.hpp"

namespace nap {
namespace {

Index narrow(PetscInt index) {
  if (index < 0 || static_cast<std::int64_t>(index) >= std::numeric_limits<Index>::max()) {
    throw std::length_error("index out of range");
  }
  return static_cast<Index>(index);
}

template <class T>
std::vector<T> sorted_distinct(std::vector<T> items) {
  if (!std::is_sorted(items.begin(), items.end())) std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
  return items;
}

}  // namespace

std::vector<Ghost> SfState::prepare_ghosts(const Topology &topology) {
  std::vector<Index> own_roots;
  std::vector<Index> own_leaves;
  Keys roots;
  std::vector<Index> leaves;
  for (PetscInt i = 0; i < sf_->nranks; ++i) {
    const bool own = sf_->ranks[i] == topology.rank();
    for (PetscInt edge = sf_->roffset[i]; edge < sf_->roffset[i + 1]; ++edge) {
      (own ? own_leaves : leaves).push_back(narrow(sf_->rmine[edge]));
      if (own) own_roots.push_back(narrow(sf_->rremote[edge]));
      else roots.push_back(make_key(sf_->ranks[i], narrow(sf_->rremote[edge])));
    }
  }
  own_edges_.emplace(own_roots, own_leaves);

  const Keys distinct = sorted_distinct(roots);
  std::vector<Ghost> ghosts(distinct.size());
  ghost_count_ = ghosts.size();
  if (distinct.size() == roots.size() && sorted_distinct(leaves).size() == leaves.size()) {
    for (std::size_t i = 0; i < roots.size(); ++i) ghosts[i] = {owner_of(roots[i]), index_of(roots[i]), leaves[i]};
    return ghosts;
  }
  for (std::size_t i = 0; i < distinct.size(); ++i) {
    ghosts[i] = {owner_of(distinct[i]), index_of(distinct[i]), static_cast<Index>(i)};
  }
  std::vector<Index> slots(roots.size());
  std::transform(roots.begin(), roots.end(), slots.begin(), [&](Key root) {
    return static_cast<Index>(std::lower_bound(distinct.begin(), distinct.end(), root) - distinct.begin());
  });
  ghosts_to_leaves_.emplace(slots, leaves);
  return ghosts;
}

PetscErrorCode SfState::reset() {
  PetscFunctionBegin;
  PetscCheck(flights_.empty(), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "Outstanding operation has not been completed");
  route_.reset();
  own_edges_.reset();
  ghosts_to_leaves_.reset();
  spare_ghosts_ = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SfState::move_own_edges(const Flight &flight) const {
  const auto *roots = static_cast<const std::byte *>(flight.call.roots);
  const auto *leaves = static_cast<const std::byte *>(flight.call.leaves);
  if (!roots || !leaves || sf_->nleaves == 0) return;
  const std::less<> before;
  const bool overlap = before(roots, leaves + (sf_->maxleaf + 1) * flight.unit.bytes()) &&
                       before(leaves, roots + sf_->nroots * flight.unit.bytes());
  const bool forward = flight.call.direction == Direction::forward;
  Array source = source_array(forward ? roots : leaves);
  source.may_overlap = overlap;
  flight.unit.move((*own_edges_)[flight.call.direction], source, source_array(forward ? leaves : roots), flight.how);
}

PetscErrorCode SfState::begin(Flight &flight) {
  const SfCall &call = flight.call;
  const bool forward = call.direction == Direction::forward;
  const Array roots = source_array(call.roots);
  Array ghosts = source_array(call.leaves);
  Combine how = flight.how;

  PetscFunctionBegin;
  if (ghosts_to_leaves_) {
    flight.ghosts = std::move(spare_ghosts_);
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { flight.ghosts.resize(ghost_count_ * flight.unit.bytes()); }));
    ghosts = {flight.ghosts.data()};
    if (forward) {
      how = Combine::replace;
    } else {
      flight.unit.clear(ghosts.data, ghost_count_);
      flight.unit.move(ghosts_to_leaves_->reverse, source_array(call.leaves), ghosts, how);
    }
  }
  PetscCall(route_.begin(flight.unit, call.direction, forward ? roots : ghosts, forward ? ghosts : roots, how,
                         &flight.transfer));
  move_own_edges(flight);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SfState::try_begin(const SfCall &call, bool *begun) {
  const std::optional<Combine> how = combine_for(call.op);
  std::optional<Unit> unit;

  PetscFunctionBegin;
  *begun = false;
  if (how) PetscCall(unit_for(call.type, &unit));
  if (unit) PetscCall(route_.select(as_object(sf_), *this, *unit, call.direction, begun));
  // Where several leaves replace one root, the basic type lets the highest rank win. Our order is by node.
  if (*begun && call.direction == Direction::reverse && how == Combine::replace) {
    *begun = route_.exchange()->topology().layout().consecutive();
  }
  if (!*begun) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { flights_.push_back({call, *unit, *how, {}, {}}); }));
  PetscCall(begin(flights_.back()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SfState::try_end(const SfCall &call, bool *ended) {
  const auto flight = std::find_if(flights_.begin(), flights_.end(), [&](const Flight &f) { return f.call == call; });

  PetscFunctionBegin;
  *ended = flight != flights_.end();
  if (!*ended) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Route::end(flight->transfer));
  if (ghosts_to_leaves_) {
    if (call.direction == Direction::forward) {
      flight->unit.move(ghosts_to_leaves_->forward, {flight->ghosts.data()}, source_array(call.leaves), flight->how);
    }
    spare_ghosts_ = std::move(flight->ghosts);
  }
  flights_.erase(flight);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
