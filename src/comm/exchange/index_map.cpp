#include "comm/exchange/index_map.hpp"

namespace nap {

IndexMap::IndexMap(IndexList from, IndexList to) : size_(from.size()) {
  const auto starts_run = [&](Index i) { return i == 0 || from[i] != from[i - 1] + 1 || to[i] != to[i - 1] + 1; };
  Index runs = 0;
  for (Index i = 0; i < from.size(); ++i) runs += starts_run(i) ? 1 : 0;

  // Runs of varying length cost a mispredicted branch each, which is the price of several single moves.
  constexpr Index shortest_mean_run = 8;
  if (runs > from.size() / shortest_mean_run) {
    pairs_.resize(from.size());
    for (Index i = 0; i < from.size(); ++i) pairs_[i] = {from[i], to[i]};
    return;
  }
  runs_.reserve(runs);
  for (Index i = 0; i < from.size(); ++i) {
    if (starts_run(i)) runs_.push_back({from[i], to[i], 0});
    ++runs_.back().count;
  }
}

}  // namespace nap
