// What the ranks of one node need from all others, in one sorted list.
#pragma once

#include "tools/cost_model/census.hpp"

namespace nap {

struct Need {
  Key key;
  int reader;
  /// The owner's node.
  int source;
};

class NodeNeeds {
 public:
  /// Ordered by source, key and reader, each once. The list is valid until the next call, which reuses its memory.
  const std::vector<Need> &list(const Layout &layout, int node, const GhostsOf &ghosts_of);

 private:
  /// Stable. `bits` has every bit in which two of the numbers differ.
  template <class Number>
  void sort_by(std::uint64_t bits, Number number_of);

  std::vector<Need> needs_, spare_;
};

}  // namespace nap
