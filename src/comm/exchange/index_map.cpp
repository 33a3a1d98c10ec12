#include "comm/exchange/index_map.hpp"

#include <algorithm>

namespace nap {

Index IndexList::end_of_run(Index start, Index limit) const {
  if (list_ == nullptr) return limit;
  // The compiler checks such a piece at once.
  constexpr Index piece = 16;
  const Index shift = list_[start] - start;
  Index end = start + 1;
  for (; limit - end >= piece; end += piece) {
    Index differences = 0;
    for (Index i = 0; i < piece; ++i) differences |= (list_[end + i] - end - i) ^ shift;
    if (differences != 0) break;
  }
  while (end < limit && list_[end] - end == shift) ++end;
  return end;
}

IndexMap::IndexMap(IndexList from, IndexList to) : size_(from.size()) {
  // Runs of varying length cost a mispredicted branch each, which is the price of several single moves.
  constexpr std::size_t shortest_mean_run = 8;
  Index done = 0;
  for (Index end_in_from = 0, end_in_to = 0; done < from.size() && runs_.size() < size_ / shortest_mean_run;) {
    if (end_in_from == done) end_in_from = from.end_of_run(done, from.size());
    if (end_in_to == done) end_in_to = to.end_of_run(done, from.size());
    runs_.push_back({from[done], to[done], std::min(end_in_from, end_in_to) - done});
    done += runs_.back().count;
  }
  if (done == from.size()) return;
  runs_ = std::vector<Run>();
  pairs_.resize(from.size());
  for (Index i = 0; i < from.size(); ++i) pairs_[i] = {from[i], to[i]};
}

}  // namespace nap
