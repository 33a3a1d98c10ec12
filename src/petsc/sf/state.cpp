#include "petsc/sf/state.hpp"

#include <algorithm>
#include <functional>
#include <limits>

#include "petsc/check/check.hpp"
#include "petsc/sf/unit.hpp"
#include "plan/routing/keys.hpp"

namespace nap {
namespace {

template <class T>
std::vector<T> sorted_distinct(std::vector<T> items) {
  if (!std::is_sorted(items.begin(), items.end())) std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
  return items;
}

}  // namespace

PetscErrorCode SfState::set_up() {
  LocalFacts facts;

  PetscFunctionBegin;
  PetscCall(reset());
  PetscCall(read_graph());
  facts.graph = &graph_;
  facts.may_be_fleeting = was_made_in_a_solve_;
  facts.longest_list = graph_.longest_list();
  facts.scattered = graph_.scattered_edges();
  PetscCall(route_.set_up(as_object(sf_), *this, facts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SfState::map_own_edges() {
  if (own_edges_) return;
  std::vector<Index> roots;
  std::vector<Index> leaves;
  for (const Ghost &edge : graph_.leaves(false)) {
    roots.push_back(edge.index);
    leaves.push_back(edge.place);
  }
  own_edges_.emplace(roots, leaves);
}

Neighbours SfState::neighbours(const Topology & /*topology*/) {
  map_own_edges();
  Neighbours lists = graph_.neighbours();
  if (has_order_of_basic()) {
    // Such leaves would get their values in another order than the basic forest's.
    if (route_.exchange() && has_repeats(lists.owners)) throw LocalFailure(Fault::unsupported_pattern);
    return lists;
  }
  // Both ends of a pair list each root once, in ascending order.
  for (Link &link : lists.readers) link.indices = sorted_distinct(std::move(link.indices));
  std::vector<Ghost> distinct = ghosts();
  std::sort(distinct.begin(), distinct.end(), [](const Ghost &a, const Ghost &b) { return key_of(a) < key_of(b); });
  auto ghost = distinct.begin();
  for (Link &link : lists.owners) {
    link.indices.clear();
    for (; ghost != distinct.end() && ghost->owner == link.peer; ++ghost) link.indices.push_back(ghost->place);
  }
  return lists;
}

std::vector<Ghost> SfState::ghosts() {
  map_own_edges();
  Keys roots;
  std::vector<Index> leaves;
  for (const Ghost &edge : graph_.leaves(true)) {
    roots.push_back(key_of(edge));
    leaves.push_back(edge.place);
  }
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
  std::vector<Index> places(roots.size());
  std::transform(roots.begin(), roots.end(), places.begin(), [&](Key root) {
    return static_cast<Index>(std::lower_bound(distinct.begin(), distinct.end(), root) - distinct.begin());
  });
  if (!ghosts_to_leaves_) ghosts_to_leaves_.emplace(places, leaves);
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
  const auto bytes = static_cast<std::ptrdiff_t>(flight.unit.bytes());
  const std::less<> before;
  const bool overlap = before(roots, leaves + (sf_->maxleaf + 1) * bytes) &&
                       before(leaves + sf_->minleaf * bytes, roots + sf_->nroots * bytes);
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
  PetscCall(Route::begin(flight.transfer, forward ? roots : ghosts, forward ? ghosts : roots, how));
  move_own_edges(flight);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SfState::try_begin(const SfCall &call, bool *begun) {
  const std::optional<Combine> how = combine_for(call.op);
  std::optional<Unit> unit;
  Transfer transfer;

  PetscFunctionBegin;
  *begun = false;
  if (how && route_.is_set_up()) PetscCall(unit_for(call.type, &unit));
  if (!unit) PetscFunctionReturn(PETSC_SUCCESS);
  // Where several leaves replace one root, the basic type lets the highest rank win. Relays go by node.
  if (route_.exchange() && !has_order_of_basic() && call.direction == Direction::reverse && how == Combine::replace &&
      !route_.exchange()->topology()->layout().consecutive()) {
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(route_.select(as_object(sf_), *unit, call.direction, &transfer,
                          call.direction == Direction::reverse && how == Combine::add && is_floating(*unit)));
  *begun = transfer.channel() != nullptr;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    flights_.push_back({call, *unit, *how, std::move(transfer), *begun, {}, {}});
    if (*begun && must_check()) flights_.back().shadow = std::make_unique<Shadow>();
  }));
  Shadow *const shadow = flights_.back().shadow.get();
  if (shadow) PetscCall(shadow->begin(sf_, call, *unit));
  if (*begun) PetscCall(begin(flights_.back()));
  if (shadow) PetscCall(shadow->compare_begun());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SfState::try_end(const SfCall &call, bool *ended) {
  std::optional<Unit> unit;

  PetscFunctionBegin;
  *ended = false;
  // End may name the datatype by another handle. Calls with equal arrays, such as null ones, end in the order of Begin.
  auto flight = flights_.begin();
  for (; flight != flights_.end(); ++flight) {
    const SfCall &begun = flight->call;
    if (begun.direction != call.direction || begun.roots != call.roots || begun.leaves != call.leaves ||
        combine_for(call.op) != flight->how) {
      continue;
    }
    if (begun.type == call.type) break;
    PetscCall(unit_for(call.type, &unit));
    if (unit == flight->unit) break;
  }
  if (flight == flights_.end()) PetscFunctionReturn(PETSC_SUCCESS);
  *ended = flight->ours;
  if (flight->shadow && flight->transfer.channel()) flight->shadow->follow_target();
  if (flight->ours) PetscCall(Route::end(flight->transfer));
  if (flight->ours && ghosts_to_leaves_) {
    if (call.direction == Direction::forward) {
      flight->unit.move(ghosts_to_leaves_->forward, {flight->ghosts.data()}, source_array(call.leaves), flight->how);
    }
    spare_ghosts_ = std::move(flight->ghosts);
  }
  if (flight->shadow) PetscCall(flight->shadow->end_and_compare());
  flights_.erase(flight);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
