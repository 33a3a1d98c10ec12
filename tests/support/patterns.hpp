// Seeded communication patterns. Every rank can make the whole of one, and so knows what the others should get.
#pragma once

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

#include "plan/routing/direct_plan.hpp"

namespace nap::test {

struct Edges {
  std::vector<Index> owned;  ///< by rank
  std::vector<std::vector<Ghost>> ghosts;
};

inline int below(std::mt19937_64 &random, int limit) { return static_cast<int>(random() % limit); }

/// Sparse or dense, with empty ranks, one-way traffic, runs and shuffled places, as the seed has it.
inline Edges random_pattern(int ranks, std::uint64_t seed, int most_owned = 60) {
  std::mt19937_64 random(seed);
  Edges pattern;
  for (int rank = 0; rank < ranks; ++rank)
    pattern.owned.push_back(below(random, 5) == 0 ? 0 : 1 + below(random, most_owned));
  const int percent = std::vector<int>{3, 30, 95, 100}[below(random, 4)];
  const bool one_way = below(random, 4) == 0;
  const bool shuffled = below(random, 2) == 0;
  pattern.ghosts.resize(ranks);
  for (int rank = 0; rank < ranks; ++rank) {
    std::vector<Ghost> &ghosts = pattern.ghosts[rank];
    for (int owner = 0; owner < (one_way ? rank : ranks); ++owner) {
      if (owner == rank || below(random, 4) == 0) continue;
      for (Index index = 0; index < pattern.owned[owner]; ++index) {
        if (below(random, 100) < percent) ghosts.push_back({owner, index, 0});
      }
    }
    if (shuffled) std::shuffle(ghosts.begin(), ghosts.end(), random);
    for (std::size_t place = 0; place < ghosts.size(); ++place) ghosts[place].place = static_cast<Index>(place);
  }
  return pattern;
}

/// Every rank needs every value of every other.
inline Edges full_pattern(int ranks, Index owned) {
  Edges pattern{std::vector<Index>(ranks, owned), std::vector<std::vector<Ghost>>(ranks)};
  for (int rank = 0; rank < ranks; ++rank) {
    for (int owner = 0; owner < ranks; ++owner) {
      for (Index index = 0; index < owned && owner != rank; ++index) {
        pattern.ghosts[rank].push_back({owner, index, static_cast<Index>(pattern.ghosts[rank].size())});
      }
    }
  }
  return pattern;
}

inline Neighbours neighbours_in(const Edges &pattern, int rank) {
  Neighbours lists;
  for (int peer = 0; peer < static_cast<int>(pattern.ghosts.size()); ++peer) {
    Link reader{peer, 0, {}};
    Link owner{peer, 0, {}};
    for (const Ghost &ghost : pattern.ghosts[peer]) {
      if (ghost.owner == rank) reader.indices.push_back(ghost.index);
    }
    for (const Ghost &ghost : pattern.ghosts[rank]) {
      if (ghost.owner == peer) owner.indices.push_back(ghost.place);
    }
    if (!reader.indices.empty()) lists.readers.push_back(reader);
    if (!owner.indices.empty()) lists.owners.push_back(owner);
  }
  return lists;
}

inline const Strategy all_strategies[] = {Strategy::direct, Strategy::two_step, Strategy::three_step};

}  // namespace nap::test
