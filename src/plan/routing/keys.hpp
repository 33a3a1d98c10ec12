#pragma once

#include <cstdint>
#include <vector>

#include "plan/routing/plan.hpp"

namespace nap {

/// Names one value of the distributed vector. Keys order values by owner, then by index.
using Key = std::int64_t;
using Keys = std::vector<Key>;

constexpr Key make_key(int owner, Index index) { return Key{owner} << 32 | index; }
constexpr Key key_of(const Ghost &ghost) { return make_key(ghost.owner, ghost.index); }
constexpr int owner_of(Key key) { return static_cast<int>(key >> 32); }
constexpr Index index_of(Key key) { return static_cast<Index>(key & 0x7fffffff); }

/// A sorted list of keys that somebody else stores.
struct KeyRange {
  const Key *first;
  const Key *last;

  const Key *begin() const { return first; }
  const Key *end() const { return last; }
  std::int64_t size() const { return last - first; }
};

/// Every key of the lists once, sorted.
Keys sorted_union(const std::vector<KeyRange> &lists);

/// Calls `visit(label, first, last)` for each stretch of consecutive items with the same label.
template <class Iterator, class Label, class Visit>
void for_each_group(Iterator first, Iterator last, Label label_of, Visit visit) {
  while (first != last) {
    const auto label = label_of(*first);
    Iterator next = first;
    do ++next;
    while (next != last && label_of(*next) == label);
    visit(label, first, next);
    first = next;
  }
}

}  // namespace nap
