// The edges of a star forest that PETSc has set up, as both of their ends know them.
#pragma once

#include <petscsf.h>

#include <algorithm>
#include <vector>

#include "comm/node/topology.hpp"
#include "petsc/core/compat.hpp"
#include "plan/routing/direct_plan.hpp"

namespace nap {

/// Borrows the forest's arrays.
class Graph {
 public:
  /// Local. The forest must be of the basic type, or of ours.
  PetscErrorCode read(PetscSF sf);

  /// The edges to other ranks that start here, or those that end here, whichever are more. It is the largest integer
  /// if an index does not fit in an Index, in which case the functions below must not be called.
  std::int64_t longest_list() const;
  /// The same for the lists that are not contiguous.
  std::int64_t scattered_edges() const;

  /// Whether the leaves, or else the roots, of all edges to other ranks form one contiguous list.
  bool has_contiguous_remote_edges(bool at_leaves) const;

  /// The edges to other ranks, in PETSc's order.
  Neighbours neighbours() const;
  /// One for each leaf whose root is on another rank, or else for each of the others.
  std::vector<Ghost> leaves(bool remote) const;
  bool has_own_edges() const { return owners_.count > 0 && owners_.ranks[0] == rank_; }
  /// The other ranks that this one reads from, and those that read from it.
  std::int64_t owner_count() const { return owners_.count - (has_own_edges() ? 1 : 0); }
  std::int64_t reader_count() const { return readers_.count - (has_own_edges() ? 1 : 0); }
  /// Of its owners or of its readers, whichever has more.
  std::int64_t peers_off_node(const Topology &topology) const {
    const auto count = [&](const Side &side) {
      return std::count_if(side.ranks, side.ranks + side.count, [&](int rank) { return !topology.is_on_node(rank); });
    };
    return std::max(count(owners_), count(readers_));
  }

 private:
  /// PETSc lists this rank first, if at all, and then the others in order.
  struct Side {
    RankCount count = 0;
    const PetscMPIInt *ranks = nullptr;
    const PetscInt *start = nullptr;
    const PetscInt *indices = nullptr;
  };

  std::vector<Link> links_of(const Side &side) const;
  std::int64_t remote_edges(const Side &side) const;

  PetscMPIInt rank_ = 0;
  bool fits_ = true;
  Side owners_, readers_;
  /// For each of `owners_.indices`, the root's index on its rank.
  const PetscInt *roots_ = nullptr;
};

/// Whether any index occurs twice in the links.
bool has_repeats(const std::vector<Link> &links);

}  // namespace nap
