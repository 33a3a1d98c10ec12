// Every number by which `auto` chooses a route, or the moment to set one up, with its reason.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nap::policy {

// When to set up. investment.hpp has the rule for single objects.

/// Outside solvers, the ranks look for objects that deserve a better channel at some of their reductions. A look is one
/// more reduction, so the gap doubles, from the first figure to the second, while there is nothing to find.
constexpr std::int64_t shortest_gap_between_looks = 16, longest_gap_between_looks = 1024;
/// Sharing memory for reductions costs about as much as a few tens of them save.
constexpr std::uint64_t reductions_before_sharing = 16;
/// Sharing memory for gathers costs about as much as a few of MPI's own gathers.
constexpr std::int64_t collective_calls_before_sharing = 2;
/// Outside solvers the number of uses is unknown, so relays are weighed only if some rank exchanges with this many
/// ranks of other nodes. With fewer, a forecast cannot be `beyond_doubt`.
constexpr std::int64_t fewest_peers_to_weigh_at_assembly = 4;
/// Sparse rows travel at least twice, as columns and as values. Relays cannot repay their planning if no rank has more
/// than one neighbour on another node.
constexpr std::int64_t fewest_peers_to_weigh_for_rows = 2;

// What a forecast assumes.

/// What starting or completing a message costs a processor on the fastest networks. A slower one is measured.
constexpr double least_seconds_of_message = 0.25e-6;
/// A core moves about 10 GB/s into or out of a fast network.
constexpr double seconds_of_byte = 0.1e-9;
/// A node's network card carries about what this many of its cores can.
constexpr std::int64_t cores_that_fill_a_network = 2;
/// A relay hands values on after a cache miss and a poll; on a crowded processor, after each rank has had its turn.
constexpr double seconds_of_hop = 0.2e-6;

// How to judge.

/// A longer route must take less than this share of the time of `direct`, which ties no ranks together.
constexpr double clearly_faster = 0.95;
/// A forecast is easily wrong by less than this factor, so strategies that lie closer together get a trial.
constexpr double beyond_doubt = 2;
/// Copying a value once into another domain is worth a trial if it saves this share of the crossings.
constexpr double share_of_crossings_saved = 0.2;

/// How many uses an exchange waits for before each of its choices.
struct Patience {
  /// A trial plans the slower routes, and runs ten uses on each. It waits until that is a small part of all uses.
  std::int64_t uses_before_trial = 100;
  /// After this many uses, even a trial that is unlikely to change anything costs next to nothing.
  std::int64_t uses_before_second_look = 1024;
  /// A trial takes the median of several rounds, in each of which a strategy is warmed up by one use and timed in one.
  int rounds_of_trial = most_rounds;
  /// Otherwise whatever could pay at all is set up after `uses_when_eager`.
  bool waits_until_it_pays = true;

  static constexpr int most_rounds = 5;
};
constexpr std::int64_t uses_when_eager = 2;
/// For tests, which need every choice to be made soon.
constexpr Patience eager{uses_when_eager, uses_when_eager, 1, false};

// Collective calls.

/// The shares of all ranks together. With more, the node's first rank would be a bottleneck on any network.
constexpr std::size_t bytes_of_gather = std::size_t{256} << 10;
/// However many ranks there are, a gather of two of PETSc's integers from each must fit.
constexpr std::size_t bytes_gathered_from_rank = 16;

/// A sleeping rank wakes this often to let the program's messages move. Most waits on a crowded machine are shorter.
constexpr long nanoseconds_of_sleep = 2'000'000;

/// A rank with a processor of its own still yields after about a time slice, in case ranks are bound to one core.
constexpr double seconds_before_yielding = 4e-3;

// What is kept.

/// A block solver may multiply by a new number of columns at every step, and each is a unit with buffers of its own.
constexpr std::ptrdiff_t most_extra_streams = 4;
constexpr std::int64_t uses_until_stale = 256;

/// Finding out how much memory is left takes about 0.1 ms. That is a thousandth of the time of so many entries, and
/// longer than it takes to make a copy of so many bytes.
constexpr std::int64_t entries_between_looks_at_memory = std::int64_t{1} << 27;
constexpr std::size_t least_bytes_to_give_back = std::size_t{1} << 20;

/// No imbalance in a working program keeps a relay away for so long.
constexpr double seconds_before_warning = 10;

}  // namespace nap::policy
