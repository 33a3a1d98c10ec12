// The exchange of sparse rows, by the same plans as that of single values.
//
// Forward, each ghost gets its owner's row, and a row crosses the network once for each message of the plan that has
// its index. In reverse, each owner gets the sum of the rows of its ghosts, which relays have summed on their nodes.
// Sums are taken by rank within a node and then node by node, so every strategy gives the same bits.
// The columns travel once, at set-up; after that only values do. All steps are MPI messages.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "comm/exchange/schedule.hpp"
#include "comm/mpi/faults.hpp"
#include "comm/node/topology.hpp"
#include "plan/routing/traffic.hpp"

namespace nap {

/// Rows with global column numbers.
struct RowList {
  std::vector<std::int64_t> start{0}, column;
};

class RowExchange {
 public:
  /// Appends the columns of one of the caller's rows.
  using ColumnsOf = std::function<void(Index row, std::vector<std::int64_t> &)>;

  RowExchange() = default;
  /// Local. `target_rows` is the number of ghosts, or in reverse of owned rows. Throws std::bad_alloc.
  RowExchange(std::shared_ptr<Topology> topology, const Plan &plan, Direction direction, Index target_rows);

  /// Collective. A fault, also one that `faults` has already, reaches only some of the other ranks; all must agree on
  /// it before they go on.
  void move_columns(const ColumnsOf &columns_of, Faults &faults);

  /// The pattern of what arrives. In reverse its rows ascend.
  const RowList &arrived() const { return stages_.back().rows; }
  /// Frees its columns.
  void forget_columns() { stages_.back().rows.column = std::vector<std::int64_t>(); }

  /// Local. Call before each `move_values`, which frees what this takes. Throws std::bad_alloc.
  void reserve(std::size_t value_bytes);

  /// Collective. `values_of(row, to)` writes the values of one of the caller's rows, and returns their end. `target`
  /// has room for those of `arrived`.
  template <class Scalar, class ValuesOf>
  void move_values(ValuesOf values_of, Scalar *target) {
    for (Stage &stage : stages_) {
      Scalar *const here = &stage == &stages_.back() ? target : values_in<Scalar>(stage.values);
      receive_values(stage, sizeof(Scalar));
      if (direction_ == Direction::forward) place_values(stage, here);
      else if (&stage != &stages_.front()) add_values(stage, here);
      const std::vector<std::int64_t> &start = stage.rows.start;
      for (Flow &flow : stage.out) {
        Scalar *to = values_in<Scalar>(flow.buffer);
        for (const Index row : flow.rows)
          to =
              &stage == &stages_.front() ? values_of(row, to) : std::copy(here + start[row], here + start[row + 1], to);
        send(flow, flow.buffer.data(), flow.buffer.size());
      }
    }
    finish();
  }

  /// What this rank sends to others in `move_values`. `move_columns` sends as many messages.
  Traffic sent() const;
  std::size_t bytes() const;

 private:
  /// One message, as one of its ends sees it.
  struct Flow {
    int peer;
    int tag;
    /// In reverse, the rank whose terms these are, or that has summed them.
    int origin;
    std::vector<Index> rows;
    std::size_t value_count = 0;
    /// In reverse, where each arriving value is added.
    std::vector<Index> positions{};
    /// While they travel: the rows' lengths and then their columns, or their values.
    std::vector<std::int64_t> words{};
    std::vector<std::byte> buffer{};
  };

  /// A rank holds rows as their owner and as their reader, and between the two as a sender and as a receiver.
  struct Stage {
    Index size = 0;
    /// Flows with one peer and one tag are in the same order at both ends.
    std::vector<Flow> in, out;
    /// The flows of `in`, by their origin's node and then by their origin.
    std::vector<std::vector<Flow *>> in_by_node;
    RowList rows;
    std::vector<std::byte> values;
  };

  template <class Scalar>
  static Scalar *values_in(std::vector<std::byte> &bytes) {
    return reinterpret_cast<Scalar *>(bytes.data());
  }

  template <class Scalar>
  static void place_values(Stage &stage, Scalar *here) {
    for (Flow &flow : stage.in) {
      const Scalar *from = values_in<Scalar>(flow.buffer);
      for (const Index row : flow.rows) {
        const std::int64_t length = stage.rows.start[row + 1] - stage.rows.start[row];
        std::copy_n(std::exchange(from, from + length), length, here + stage.rows.start[row]);
      }
    }
  }

  /// Sums start from minus zero, which changes the bits of no term. So it is no matter where a node's terms are summed.
  template <class Scalar>
  void add_values(Stage &stage, Scalar *here) {
    Scalar *const node_sums = values_in<Scalar>(node_sums_);
    std::fill_n(here, stage.rows.start.back(), -Scalar{});
    if (needs_node_sums(stage)) std::fill_n(node_sums, stage.rows.start.back(), -Scalar{});
    for (const std::vector<Flow *> &node : stage.in_by_node) {
      Scalar *const sums = node.size() > 1 && needs_node_sums(stage) ? node_sums : here;
      for (Flow *flow : node) {
        const Scalar *from = values_in<Scalar>(flow->buffer);
        for (const Index position : flow->positions) sums[position] += *from++;
      }
      for (std::size_t i = 0; i < node.size() && sums != here; ++i) {
        for (const Index position : node[i]->positions) here[position] += std::exchange(sums[position], -Scalar{});
      }
    }
  }

  bool needs_node_sums(const Stage &stage) const { return &stage == &stages_.back() && stage.in_by_node.size() > 1; }

  void add_direct_flows(const Plan &plan);
  void add_relayed_flows(const Plan &plan);
  void turn_round();
  void receive_columns(Flow &flow, Faults &faults) const;
  static void place_columns(Stage &stage);
  static void merge_columns(Stage &stage);
  void send(const Flow &flow, const void *data, std::size_t bytes);
  void receive_values(Stage &stage, std::size_t value_bytes) const;
  void finish();

  std::shared_ptr<Topology> topology_;
  Direction direction_ = Direction::forward;
  /// In the order in which the rows pass them.
  std::vector<Stage> stages_;
  std::vector<MPI_Request> sends_;
  std::vector<std::byte> node_sums_;
};

}  // namespace nap
