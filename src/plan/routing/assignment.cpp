#include "plan/routing/assignment.hpp"

#include <algorithm>
#include <tuple>

namespace nap {
namespace {

/// Gives each idle rank to the message whose pieces are then largest.
std::vector<std::int64_t> count_pieces(const std::vector<Volume> &volumes, int ranks, std::int64_t smallest_piece) {
  std::vector<std::int64_t> pieces(volumes.size(), 1);
  for (auto busy = static_cast<std::int64_t>(volumes.size()); busy < ranks; ++busy) {
    std::size_t best = volumes.size();
    for (std::size_t i = 0; i < volumes.size(); ++i) {
      if (volumes[i].count / (pieces[i] + 1) < std::max<std::int64_t>(smallest_piece, 1)) continue;
      if (best == volumes.size() || volumes[i].count * pieces[best] > volumes[best].count * pieces[i]) best = i;
    }
    if (best == volumes.size()) break;
    ++pieces[best];
  }
  return pieces;
}

bool by_place(const Piece &a, const Piece &b) {
  return std::tie(a.from_node, a.to_node, a.first) < std::tie(b.from_node, b.to_node, b.first);
}

void sort_largest_first(std::vector<Piece> &pieces) {
  std::sort(pieces.begin(), pieces.end(),
            [](const Piece &a, const Piece &b) { return a.count != b.count ? a.count > b.count : by_place(a, b); });
}

}  // namespace

std::vector<Piece> assign_senders(const Layout &layout, int node, const std::vector<Volume> &volumes,
                                  std::int64_t smallest_piece) {
  const int ranks = layout.node_size(node);
  const std::vector<std::int64_t> parts = count_pieces(volumes, ranks, smallest_piece);
  std::vector<Piece> pieces;
  for (std::size_t i = 0; i < volumes.size(); ++i) {
    for (std::int64_t part = 0; part < parts[i]; ++part) {
      const std::int64_t first = volumes[i].count * part / parts[i];
      pieces.push_back({node, volumes[i].node, first, volumes[i].count * (part + 1) / parts[i] - first});
    }
  }
  sort_largest_first(pieces);
  for (std::size_t i = 0; i < pieces.size(); ++i) pieces[i].sender = layout.rank_at(node, static_cast<int>(i % ranks));
  return pieces;
}

std::vector<Piece> assign_receivers(const Layout &layout, int node, std::vector<Piece> pieces) {
  const int ranks = layout.node_size(node);
  sort_largest_first(pieces);
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    pieces[i].receiver = layout.rank_at(node, ranks - 1 - static_cast<int>(i % ranks));
  }
  std::sort(pieces.begin(), pieces.end(), by_place);
  return pieces;
}

int choose_receiver(int owner, const std::vector<Interest> &readers) {
  // Starting from a place that depends on the owner spreads ties over the node.
  const std::size_t start = owner % readers.size();
  const Interest *best = &readers[start];
  for (std::size_t step = 1; step < readers.size(); ++step) {
    const Interest &next = readers[(start + step) % readers.size()];
    if (next.count > best->count) best = &next;
  }
  return best->reader;
}

}  // namespace nap
