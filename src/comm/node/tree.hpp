// The tree along which the ranks of a node report to the first. Each rank that one hears from costs it a cache miss, or
// a message, so on a large node it must not hear from all.
#pragma once

namespace nap {

/// Every eighth rank hears from the next seven, every 64th also from the next seven of those, and so on.
constexpr int tree_width = 8;

/// Calls `visit(child)` in ascending order.
template <class Visit>
void for_each_child(int position, int node_size, Visit visit) {
  for (int step = 1; step < node_size && position % (step * tree_width) == 0; step *= tree_width) {
    for (int i = 1; i < tree_width && position + i * step < node_size; ++i) visit(position + i * step);
  }
}

/// For any but the first.
constexpr int parent_of(int position) {
  int step = tree_width;
  while (position % step == 0) step *= tree_width;
  return position - position % step;
}

}  // namespace nap
