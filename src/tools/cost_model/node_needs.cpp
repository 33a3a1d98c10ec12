#include "tools/cost_model/node_needs.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace nap {

// A radix sort. The largest runs have hundreds of millions of ghosts, and comparing them would take minutes.
template <class Number>
void NodeNeeds::sort_by(std::uint64_t bits, Number number_of) {
  constexpr int digit_bits = 8;
  constexpr std::uint64_t mask = (1 << digit_bits) - 1;
  spare_.resize(needs_.size());
  while (bits != 0) {
    const int shift = __builtin_ctzll(bits);
    const auto digit = [&](const Need &need) { return static_cast<std::uint64_t>(number_of(need)) >> shift & mask; };
    std::array<std::size_t, mask + 2> next{};
    for (const Need &need : needs_) ++next[digit(need) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const Need &need : needs_) spare_[next[digit(need)]++] = need;
    needs_.swap(spare_);
    bits &= ~(mask << shift);
  }
}

const std::vector<Need> &NodeNeeds::list(const Layout &layout, int node, const GhostsOf &ghosts_of) {
  needs_.clear();
  std::uint64_t key_bits = 0;
  std::uint64_t source_bits = 0;
  for (int position = 0; position < layout.node_size(node); ++position) {
    const int reader = layout.rank_at(node, position);
    for (const Key key : ghosts_of(reader)) {
      needs_.push_back({key, reader, layout.node_of(owner_of(key))});
      key_bits |= key ^ needs_.front().key;
      source_bits |= needs_.back().source ^ needs_.front().source;
    }
  }
  sort_by(key_bits, [](const Need &need) { return need.key; });
  if (!layout.consecutive()) sort_by(source_bits, [](const Need &need) { return need.source; });
  const auto is_repeat = [](const Need &a, const Need &b) { return a.key == b.key && a.reader == b.reader; };
  needs_.erase(std::unique(needs_.begin(), needs_.end(), is_repeat), needs_.end());
  return needs_;
}

}  // namespace nap
