#pragma once

#include <petsc/private/sfimpl.h>

#include <optional>
#include <vector>

#include "petsc/core/route.hpp"

namespace nap {

/// One broadcast or reduction, as its Begin and End both name it.
struct SfCall {
  Direction direction;
  MPI_Datatype type;
  const void *roots;
  const void *leaves;
  MPI_Op op;

  bool operator==(const SfCall &other) const {
    return direction == other.direction && type == other.type && roots == other.roots && leaves == other.leaves &&
           op == other.op;
  }
};

/// Everything that a node-aware star forest has beyond the basic one.
class SfState final : public Pattern {
 public:
  static constexpr const char *key = "NAPSFState";

  void attach_to(PetscSF sf) { sf_ = sf; }
  Route &route() { return route_; }

  /// Collective. Begins the call if it is one for our exchange.
  PetscErrorCode try_begin(const SfCall &call, bool *begun);
  /// Ends the call if `try_begin` began it.
  PetscErrorCode try_end(const SfCall &call, bool *ended);

  /// The graph is about to change.
  PetscErrorCode reset();

  std::vector<Ghost> prepare_ghosts(const Topology &topology) override;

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

  struct Flight {
    SfCall call;
    Unit unit;
    Combine how;
    Transfer transfer;
    std::vector<std::byte> ghosts;
  };

  PetscErrorCode begin(Flight &flight);
  void move_own_edges(const Flight &flight) const;

  PetscSF sf_ = nullptr;
  Route route_{Family::sf};
  std::optional<TwoWay> own_edges_;
  /// The exchange wants each root and each leaf once. If the graph repeats any, this maps a list of distinct ghosts to
  /// the leaves; otherwise the leaves are the ghosts.
  std::optional<TwoWay> ghosts_to_leaves_;
  std::size_t ghost_count_ = 0;
  std::vector<Flight> flights_;
  std::vector<std::byte> spare_ghosts_;
};

}  // namespace nap
