#pragma once

#include <petsc/private/sfimpl.h>

#include <optional>
#include <vector>

#include "petsc/exchange/graph.hpp"
#include "petsc/exchange/object_exchange.hpp"
#include "petsc/forests/update_check.hpp"

namespace nap {

/// Everything that a node-aware star forest has beyond the basic one.
class SfState final : public Pattern {
 public:
  static constexpr const char *key = "NAPSFState";

  void attach_to(PetscSF sf) { sf_ = sf; }
  ObjectExchange &exchange() { return exchange_; }

  PetscErrorCode read_graph() { return graph_.read(sf_); }
  /// Collective. Call once the basic forest is set up.
  PetscErrorCode set_up();

  /// Begins the call if it is one for our exchange.
  PetscErrorCode try_begin(const SfCall &call, Refusal *refusal);
  /// Ends the call if `try_begin` began it.
  PetscErrorCode try_end(const SfCall &call, bool *ended);

  /// The graph is about to change.
  PetscErrorCode reset();

  Neighbours neighbours(const Topology &topology) override;
  std::vector<Ghost> ghosts() override;

 private:
  /// A pair of maps between two arrays, by Direction.
  struct TwoWay {
    TwoWay(const std::vector<Index> &roots, const std::vector<Index> &leaves)
        : forward(roots, leaves), reverse(leaves, roots) {}
    const IndexMap &operator[](Direction direction) const {
      return direction == Direction::forward ? forward : reverse;
    }

    IndexMap forward;
    IndexMap reverse;
  };

  struct PendingUpdate {
    SfCall call;
    Unit unit;
    /// Meaningful only if it is ours.
    Combine how;
    Transfer transfer;
    /// False if the basic forest runs it.
    bool ours;
    std::vector<std::byte> ghosts;
    /// Under -nap_check.
    std::unique_ptr<UpdateCheck> comparison;
  };

  /// Under `auto` the edges keep the basic type's order, and sums its bits.
  bool has_order_of_basic() const { return strategy_of(exchange_.settings()) == MAT_NAP_STRATEGY_AUTO; }
  bool can_take(const SfCall &call) const;
  bool receives_in_place(const PendingUpdate &update) const;
  PetscErrorCode end(PendingUpdate &update, const SfCall &call);
  void map_own_edges();
  PetscErrorCode begin(PendingUpdate &update);
  void move_own_edges(const PendingUpdate &update) const;

  PetscSF sf_ = nullptr;
  Graph graph_;
  ObjectExchange exchange_{Family::sf};
  std::optional<TwoWay> own_edges_;
  /// Relays want each root and each leaf once. If the graph repeats any, this maps a list of distinct ghosts
  /// to the leaves; otherwise the leaves are the ghosts.
  std::optional<TwoWay> ghosts_to_leaves_;
  std::size_t ghost_count_ = 0;
  std::vector<PendingUpdate> pending_;
  std::vector<std::byte> spare_ghosts_;
};

}  // namespace nap
