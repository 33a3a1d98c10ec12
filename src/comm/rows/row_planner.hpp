// Turns a plan for single values into one for the values of sparse rows, by sending the rows' columns along it once.
//
// Forward, each ghost gets its owner's row. In reverse, each owner gets the union of the rows of its ghosts, which
// relays have merged on their nodes.
#pragma once

#include <functional>
#include <vector>

#include "comm/exchange/itinerary.hpp"
#include "comm/mpi/faults.hpp"
#include "comm/node/topology.hpp"
#include "plan/routing/traffic.hpp"

namespace nap {

/// Rows with global column numbers.
struct RowList {
  std::vector<std::int64_t> start, column;
};

/// Appends the columns of one of the caller's rows.
using ColumnsOf = std::function<void(Index row, std::vector<std::int64_t> &)>;

struct RowPlan {
  /// Its source is the values of `source_rows`, one row after the other, and its target those of `arrived`.
  Plan values;
  std::vector<Index> source_rows;
  Index source_size = 0;
  /// In reverse its rows ascend.
  RowList arrived;
  /// To other ranks. The columns take as many messages as the values.
  Traffic sent;
};

class RowPlanner {
 public:
  /// Local. `target_rows` is the number of ghosts, or in reverse of owned rows. Throws std::bad_alloc.
  RowPlanner(const Topology &topology, const Plan &plan, Direction direction, Index target_rows);

  /// Collective. A fault, also one that `faults` has already, reaches only some of the other ranks.
  void move_columns(const ColumnsOf &columns_of, Faults &faults);

  /// Local. Throws what Faults::attempt catches.
  RowPlan finish();

 private:
  /// One message, as one of its ends sees it.
  struct Flow {
    int peer;
    int tag;
    std::vector<Index> rows;
    /// Of a part that an owner gathers: its receiver, and its first row in the sender's area.
    int receiver = 0;
    Index offset = 0;
    std::size_t value_count = 0;
    /// Where its values lie in the array of this end.
    std::vector<Index> positions{};
    /// While they travel: the rows' lengths and then their columns.
    std::vector<std::int64_t> words{};
  };

  /// A rank holds rows as their owner and as their reader, and between the two as a sender and as a receiver.
  struct Stage {
    Index size = 0;
    /// Flows with one peer and one tag are in the same order at both ends.
    std::vector<Flow> in, out;
    RowList rows;
  };

  void add_direct_flows(const Plan &plan);
  void add_relayed_flows(const Plan &plan);
  void turn_round();
  void receive_columns(Flow &flow, Faults &faults) const;
  static void place_columns(Stage &stage);
  static void merge_columns(Stage &stage);
  void locate_values(RowPlan &result);
  Plan direct_values();
  Plan relayed_values();

  const Topology &topology_;
  Strategy strategy_;
  Direction direction_;
  /// In the order in which the rows pass them.
  std::vector<Stage> stages_;
  std::vector<MPI_Request> sends_;
};

}  // namespace nap
