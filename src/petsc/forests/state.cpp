#include "petsc/forests/state.hpp"

#include <algorithm>
#include <functional>
#include <limits>

#include "petsc/check/check.hpp"
#include "petsc/forests/feature.hpp"
#include "petsc/forests/unit.hpp"
#include "plan/routing/keys.hpp"

namespace nap {
namespace {

template <class T>
std::vector<T> sorted_distinct(std::vector<T> items) {
  if (!std::is_sorted(items.begin(), items.end())) std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());
  return items;
}

/// PETSc knows all operations and datatypes, so it applies them, through a forest on this rank alone.
PetscErrorCode combine_by_petsc(const Delivery &delivery, MPI_Datatype type, MPI_Op op) {
  const auto count = static_cast<PetscInt>(delivery.places.size());
  PetscSFNode *roots = nullptr;
  Owned<PetscSF> sf;

  PetscFunctionBegin;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  // A leaf's index may be negative, and a root's may not.
  const auto [lowest, highest] = std::minmax_element(delivery.places.begin(), delivery.places.end());
  void *const target =
      static_cast<std::byte *>(delivery.target.data) + *lowest * static_cast<std::ptrdiff_t>(delivery.unit.bytes());
  PetscCall(PetscMalloc1(count, &roots));
  for (PetscInt i = 0; i < count; ++i) roots[i] = {0, delivery.places[i] - *lowest};
  PetscCall(PetscSFCreate(PETSC_COMM_SELF, sf.out()));
  PetscCall(PetscSFSetType(sf, PETSCSFBASIC));
  PetscCall(PetscSFSetGraph(sf, *highest - *lowest + 1, count, nullptr, PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscCall(PetscSFReduceBegin(sf, type, delivery.values.data(), target, op));
  PetscCall(PetscSFReduceEnd(sf, type, delivery.values.data(), target, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode SfState::set_up() {
  LocalFacts facts;

  PetscFunctionBegin;
  PetscCall(reset());
  PetscCall(read_graph());
  facts.graph = &graph_;
  facts.is_needed = forests_feature.is_on();
  facts.postpones = true;
  facts.keeps_stock_order = true;
  facts.longest_list = graph_.longest_list();
  facts.scattered = graph_.scattered_edges();
  PetscCall(exchange_.set_up(as_object(sf_), *this, facts));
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
    if (exchange_.get() && has_repeats(lists.owners)) throw LocalFailure(Fault::unsupported_pattern);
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
  // Relays would take these in another order than the basic forest.
  if (has_order_of_basic() && exchange_.get()) throw LocalFailure(Fault::unsupported_pattern);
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
  PetscCheck(pending_.empty(), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "Outstanding operation has not been completed");
  exchange_.reset();
  own_edges_.reset();
  ghosts_to_leaves_.reset();
  spare_ghosts_ = {};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SfState::move_own_edges(const PendingUpdate &update) const {
  const auto *roots = static_cast<const std::byte *>(update.call.roots);
  const auto *leaves = static_cast<const std::byte *>(update.call.leaves);
  if (!roots || !leaves || sf_->nleaves == 0) return;
  const auto bytes = static_cast<std::ptrdiff_t>(update.unit.bytes());
  const std::less<> before;
  const bool overlap = before(roots, leaves + (sf_->maxleaf + 1) * bytes) &&
                       before(leaves + sf_->minleaf * bytes, roots + sf_->nroots * bytes);
  const bool forward = update.call.direction == Direction::forward;
  Array source = source_array(forward ? roots : leaves);
  source.may_overlap = overlap;
  update.unit.move((*own_edges_)[update.call.direction], source, source_array(forward ? leaves : roots), update.how);
}

PetscErrorCode SfState::begin(PendingUpdate &update) {
  const SfCall &call = update.call;
  const bool forward = call.direction == Direction::forward;
  const Array roots = source_array(call.roots);
  Array ghosts = source_array(call.leaves);
  Combine how = update.how;

  PetscFunctionBegin;
  if (ghosts_to_leaves_) {
    update.ghosts = std::move(spare_ghosts_);
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { update.ghosts.resize(ghost_count_ * update.unit.bytes()); }));
    ghosts = {update.ghosts.data()};
    if (forward) {
      how = Combine::replace;
    } else {
      update.unit.clear(ghosts.data, ghost_count_);
      update.unit.move(ghosts_to_leaves_->reverse, source_array(call.leaves), ghosts, how);
    }
  }
  PetscCall(ObjectExchange::begin(update.transfer, forward ? roots : ghosts, forward ? ghosts : roots, how));
  move_own_edges(update);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool SfState::can_take(const SfCall &call) const {
  const std::optional<Combine> how = combine_for(call.op);
  // VecScatterRemap has edited the basic type's indices, and has marked the vectors' lengths as unknown.
  if (!how || (sf_->vscat.bs > 0 && sf_->vscat.from_n < 0)) return false;
  // Where several leaves replace one root, the basic type lets the highest rank win. Relays go by node.
  return !exchange_.get() || has_order_of_basic() || call.direction == Direction::forward || how == Combine::add ||
         exchange_.get()->topology()->layout().consecutive();
}

PetscErrorCode SfState::try_begin(const SfCall &call, Refusal *refusal) {
  std::optional<Unit> unit;
  Transfer transfer;

  PetscFunctionBegin;
  if (!exchange_.is_set_up())
    PetscFunctionReturn(refuse(refusal, "its forest belongs to a node-aware matrix, and is seldom used"));
  PetscCall(unit_for(call.type, &unit));
  if (!unit) PetscFunctionReturn(refuse(refusal, "its datatype is unusual"));
  if (can_take(call))
    PetscCall(exchange_.select(as_object(sf_), *unit, call.direction, collectivity_of(as_object(sf_)), &transfer));
  else *refusal = "its operation is unusual";
  if (!*refusal && !transfer.channel())
    *refusal = exchange_.get() ? "its forest had been used too little to gain" : not_asked_for;
  const bool begun = !*refusal;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    pending_.push_back({call, *unit, combine_for(call.op).value_or(Combine::add), std::move(transfer), begun, {}, {}});
    if (begun && must_check()) pending_.back().comparison = std::make_unique<UpdateCheck>();
  }));
  UpdateCheck *const comparison = pending_.back().comparison.get();
  if (comparison) PetscCall(comparison->begin(sf_, call, *unit));
  if (begun) PetscCall(begin(pending_.back()));
  if (comparison) PetscCall(comparison->compare_begun());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Whether PETSc would have received straight into the target, so that its End could apply no other operation.
bool SfState::receives_in_place(const PendingUpdate &update) const {
  return update.how == Combine::replace &&
         graph_.has_contiguous_remote_edges(update.call.direction == Direction::forward);
}

/// As in PETSc, the operation of End is the one for the values of other ranks.
PetscErrorCode SfState::end(PendingUpdate &update, const SfCall &call) {
  const bool keeps_operation = combine_for(call.op) == update.how || receives_in_place(update);
  const bool has_own_buffer = ghosts_to_leaves_ && call.direction == Direction::forward;
  std::optional<Delivery> delivery;

  PetscFunctionBegin;
  PetscCall(keeps_operation || has_own_buffer ? ObjectExchange::end(update.transfer)
                                              : ObjectExchange::end_aside(update.transfer, &delivery));
  if (has_own_buffer) {
    const IndexMap &map = (*ghosts_to_leaves_)[call.direction];  // NOLINT(bugprone-unchecked-optional-access)
    const Array ghosts{update.ghosts.data()}, leaves = source_array(call.leaves);
    if (keeps_operation) update.unit.move(map, ghosts, leaves, update.how);
    else
      PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
        delivery.emplace(Delivery{update.unit, leaves, update.how}).add(map, ghosts);
      }));
  }
  if (delivery) PetscCall(combine_by_petsc(*delivery, call.type, call.op));
  spare_ghosts_ = std::move(update.ghosts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SfState::try_end(const SfCall &call, bool *ended) {
  std::optional<Unit> unit;

  PetscFunctionBegin;
  *ended = false;
  // PETSc takes the youngest update with these arrays and an equal datatype, whatever its operation.
  auto update = pending_.rbegin();
  for (; update != pending_.rend(); ++update) {
    const SfCall &begun = update->call;
    if (begun.direction != call.direction || begun.roots != call.roots || begun.leaves != call.leaves) continue;
    if (begun.type == call.type) break;
    PetscCall(unit_for(call.type, &unit));
    if (unit == update->unit) break;
  }
  if (update == pending_.rend()) PetscFunctionReturn(PETSC_SUCCESS);
  *ended = update->ours;
  if (update->comparison) update->comparison->follow_target();
  if (update->ours) PetscCall(end(*update, call));
  if (update->comparison) PetscCall(update->comparison->end_and_compare(call.op));
  pending_.erase(std::next(update).base());
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
