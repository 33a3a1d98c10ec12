// What the owner of an Exchange tells it.
#pragma once

#include <optional>

#include "comm/exchange/itinerary.hpp"
#include "comm/policy/thresholds.hpp"

namespace nap {

/// Which ranks take part in one exchange, in the words of PETSc's manual. All ranks say the same.
enum class Collectivity {
  /// Only this rank's neighbours need be here. Others may be elsewhere, and may have made more exchanges or fewer.
  neighbourwise,
  /// All ranks begin and end it in one solve, which is likely to repeat it many times.
  collective,
};

/// When a neighbour-wise exchange may have to wait for a relay.
enum class NeighbourwiseRelays { never, among_connected_ranks, always };

struct ExchangeOptions {
  /// Empty: start with `direct`, and find the fastest.
  std::optional<Strategy> strategy;
  Transport transport = Transport::shared;
  std::int64_t smallest_piece = 0;
  std::int64_t max_count = PlanOptions{}.max_count;
  /// Relayed sums need SumOrder::by_node.
  SumOrder order = SumOrder::by_node;
  /// Each exchange ends in the call that began it, so that all ranks make them in one order.
  bool one_at_a_time = true;
  /// The caller can run exchanges itself, and does so until a channel is worth its set-up. Needs SumOrder::by_rank.
  bool caller_starts = false;
  policy::Patience patience{};
};

/// Figures that are the same on all ranks, because they decide when all act.
struct PatternSize {
  /// The most values that one rank sends, or receives, under `direct`.
  std::int64_t longest_list = 0;
  /// The most ranks on other nodes that one rank reads from, or that read from one.
  std::int64_t most_network_peers = 0;
  /// The most of a rank's values that lie in no contiguous list.
  std::int64_t most_scattered = 0;
};

}  // namespace nap
