// The exchange of sparse rows. The columns travel once, at set-up. After that a Channel moves the values, and in
// reverse sums them, as it does those of ghosts. So every strategy gives the same bits.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "comm/exchange/channel.hpp"
#include "comm/rows/row_planner.hpp"

namespace nap {

template <class Scalar>
class RowExchange {
 public:
  /// Local. `target_rows` is the number of ghosts, or in reverse of owned rows. Throws std::bad_alloc.
  void plan(std::shared_ptr<Topology> topology, const Plan &plan, Direction direction, Index target_rows) {
    topology_ = std::move(topology);
    direction_ = direction;
    planner_ = std::make_unique<RowPlanner>(*topology_, plan, direction, target_rows);
  }

  /// In place of `plan`, for a rank that has no others. Throws std::bad_alloc.
  void plan_alone(Index target_rows) { rows_.arrived.start.assign(target_rows + 1, 0); }

  /// Collective. A fault, also one that `faults` has already, reaches only some of the other ranks; all must agree on
  /// it before they go on.
  void move_columns(const ColumnsOf &columns_of, Faults &faults) {
    if (!planner_) return;
    planner_->move_columns(columns_of, faults);
    faults.attempt([&] {
      rows_ = planner_->finish();
      channel_ = Channel::open(topology_, std::exchange(rows_.values, {}),
                               {Unit::of<Scalar>(), direction_, Topology::first_row_tag, Transport::messages});
      source_.resize(rows_.source_size);
    });
    planner_.reset();
  }

  /// The pattern of what arrives. In reverse its rows ascend.
  const RowList &arrived() const { return rows_.arrived; }
  /// Frees its columns.
  void forget_columns() { rows_.arrived.column = std::vector<std::int64_t>(); }

  /// Collective, and allocates nothing. `values_of(row, to)` writes the values of one of the caller's rows, and returns
  /// their end. `target` has room for those of `arrived`.
  template <class ValuesOf>
  void move_values(ValuesOf values_of, Scalar *target) {
    if (!channel_) return;
    Scalar *next = source_.data();
    for (const Index row : rows_.source_rows) next = values_of(row, next);
    const bool sums = direction_ == Direction::reverse;
    if (sums) channel_->unit().clear(target, arrived().start.back());
    channel_->begin({source_.data()}, {target}, sums ? Combine::add : Combine::replace);
    channel_->end();
  }

  /// What this rank sends to others in `move_values`, and in `move_columns`.
  const Traffic &sent() const { return rows_.sent; }

  std::size_t bytes() const {
    return (channel_ ? channel_->bytes() : 0) + source_.size() * sizeof(Scalar) +
           rows_.source_rows.size() * sizeof(Index) +
           (arrived().start.size() + arrived().column.capacity()) * sizeof(std::int64_t);
  }

 private:
  std::shared_ptr<Topology> topology_;
  Direction direction_ = Direction::forward;
  std::unique_ptr<RowPlanner> planner_;
  RowPlan rows_;
  std::unique_ptr<Channel> channel_;
  std::vector<Scalar> source_;
};

}  // namespace nap
