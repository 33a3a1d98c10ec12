// What an Exchange has done and why, for views and logs. No decision depends on it.
#pragma once

#include <array>
#include <cstdio>
#include <optional>

#include "comm/exchange/itinerary.hpp"
#include "comm/policy/forecast.hpp"

namespace nap {

struct ExchangeReport {
  void note_decision(Strategy chosen, Direction direction, const Unit &unit, const char *basis,
                     const Timings &seconds) {
    std::snprintf(
        decision.data(), decision.size(),
        "%s for the %s exchange of %zu bytes a value, after %s (direct %.3g us, two_step %.3g, three_step %.3g)",
        name_of(chosen), direction == Direction::forward ? "forward" : "reverse", unit.bytes(), basis, 1e6 * seconds[0],
        1e6 * seconds[1], 1e6 * seconds[2]);
    ++decisions;
  }

  /// That of the last exchange. Empty if the caller ran it.
  std::optional<Strategy> strategy;
  /// Whether the last exchange passed its on-node values as the transport asks.
  bool has_transport = false;
  /// Whether the last exchange was neighbour-wise, and a collective one might have been relayed.
  bool was_kept_from_relays = false;
  /// True while a close call waits for its trial. A clear one is timed too, but only much later.
  bool awaits_trial = false;
  /// Empty until the strategies have been weighed.
  std::optional<Forecast> forecast;
  Timings timings{};
  /// The number of decisions so far, and the last with its reason.
  std::int64_t decisions = 0;
  std::array<char, 200> decision{};
  /// Why `auto` has given up looking for something better.
  Fault failure = Fault::none;
  /// Why this node uses messages in place of the shared memory that was asked for.
  Fault fallback = Fault::none;
};

}  // namespace nap
