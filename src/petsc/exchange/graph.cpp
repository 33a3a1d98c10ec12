#include "petsc/exchange/graph.hpp"

#include <algorithm>
#include <functional>
#include <limits>

#include "petsc/core/object.hpp"

namespace nap {
namespace {

bool is_contiguous(const PetscInt *indices, std::ptrdiff_t count) {
  if (count > 0 && indices[count - 1] - indices[0] != count - 1) return false;
  // Without a branch, the loop is vectorised.
  PetscInt gaps = 0;
  for (std::ptrdiff_t i = 1; i < count; ++i) gaps |= indices[i] - indices[i - 1] - 1;
  return gaps == 0;
}

}  // namespace

PetscErrorCode Graph::read(PetscSF sf) {
  PetscInt roots = 0;
  PetscInt lowest = 0;
  PetscInt highest = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm_of(sf), &rank_));
  PetscCall(PetscSFGetRootRanks(sf, &owners_.count, &owners_.ranks, &owners_.start, &owners_.indices, &roots_));
  PetscCall(PetscSFGetLeafRanks(sf, &readers_.count, &readers_.ranks, &readers_.start, &readers_.indices));
  PetscCall(PetscSFGetGraph(sf, &roots, nullptr, nullptr, nullptr));
  PetscCall(PetscSFGetLeafRange(sf, &lowest, &highest));
  constexpr std::int64_t limit = std::numeric_limits<Index>::max();
  fits_ = roots < limit &&
          (owners_.count == 0 || (lowest > -limit && highest < limit && owners_.start[owners_.count] < limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::int64_t Graph::remote_edges(const Side &side) const {
  return side.count == 0 ? 0 : side.start[side.count] - side.start[side.ranks[0] == rank_ ? 1 : 0];
}

std::int64_t Graph::longest_list() const {
  return fits_ ? std::max(remote_edges(owners_), remote_edges(readers_)) : std::numeric_limits<std::int64_t>::max();
}

std::int64_t Graph::scattered_edges() const {
  const auto count = [&](const Side &side) {
    std::int64_t edges = 0;
    for (RankCount i = 0; i < side.count; ++i) {
      const PetscInt *const first = side.indices + side.start[i], *const last = side.indices + side.start[i + 1];
      if (side.ranks[i] != rank_ && !is_contiguous(first, last - first)) edges += last - first;
    }
    return edges;
  };
  return std::max(count(owners_), count(readers_));
}

bool Graph::has_contiguous_remote_edges(bool at_leaves) const {
  const Side &side = at_leaves ? owners_ : readers_;
  const std::int64_t count = remote_edges(side);
  return count == 0 || is_contiguous(side.indices + side.start[side.count] - count, count);
}

std::vector<Link> Graph::links_of(const Side &side) const {
  std::vector<Link> links;
  links.reserve(side.count);
  for (RankCount i = 0; i < side.count; ++i) {
    if (side.ranks[i] == rank_) continue;
    links.push_back({side.ranks[i], 0, {side.indices + side.start[i], side.indices + side.start[i + 1]}});
  }
  return links;
}

Neighbours Graph::neighbours() const { return {links_of(readers_), links_of(owners_)}; }

std::vector<Ghost> Graph::leaves(bool remote) const {
  std::vector<Ghost> list;
  for (RankCount i = 0; i < owners_.count; ++i) {
    for (PetscInt edge = owners_.start[i]; edge < owners_.start[i + 1] && (owners_.ranks[i] != rank_) == remote;
         ++edge) {
      list.push_back({owners_.ranks[i], static_cast<Index>(roots_[edge]), static_cast<Index>(owners_.indices[edge])});
    }
  }
  return list;
}

bool has_repeats(const std::vector<Link> &links) {
  std::vector<Index> all;
  for (const Link &link : links) all.insert(all.end(), link.indices.begin(), link.indices.end());
  if (!std::is_sorted(all.begin(), all.end())) std::sort(all.begin(), all.end());
  return std::adjacent_find(all.begin(), all.end()) != all.end();
}

}  // namespace nap
