#include "plan/routing/keys.hpp"

#include <algorithm>

namespace nap {
namespace {

// Halving keeps the cost at n log(lists), however little the lists overlap.
Keys merge(const KeyRange *lists, std::size_t count) {
  if (count == 1) return {lists->begin(), lists->end()};
  const Keys left = merge(lists, count / 2);
  const Keys right = merge(lists + count / 2, count - count / 2);
  Keys both(left.size() + right.size());
  both.erase(std::set_union(left.begin(), left.end(), right.begin(), right.end(), both.begin()), both.end());
  return both;
}

}  // namespace

Keys sorted_union(const std::vector<KeyRange> &lists) {
  return lists.empty() ? Keys{} : merge(lists.data(), lists.size());
}

}  // namespace nap
