#include "comm/rows/row_planner.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <map>
#include <memory>
#include <numeric>
#include <tuple>
#include <utility>

#include "plan/routing/direct_plan.hpp"

namespace nap {
namespace {

constexpr int on_node_tag = Topology::first_row_tag;
constexpr int gather_tag = on_node_tag + 1;
constexpr int across_tag = on_node_tag + 2;
constexpr int redistribute_tag = on_node_tag + 3;

/// So that a message of the widest scalars, or of their columns, can be counted in bytes.
constexpr std::size_t most_in_message = std::numeric_limits<int>::max() / 32;

std::vector<Index> rows_of(const Stretch &stretch) {
  std::vector<Index> rows(stretch.count);
  std::iota(rows.begin(), rows.end(), stretch.offset);
  return rows;
}

/// So that its sender can go on. Open MPI 4 copies a long message whole even into a short buffer, so truncating it is
/// the last resort.
void discard_message(const MPI_Status &arrived, MPI_Comm comm) {
  int bytes = 0;
  check(MPI_Get_count(&arrived, MPI_BYTE, &bytes));
  const std::unique_ptr<void, void (*)(void *)> sink(std::malloc(bytes + 1), std::free);
  (void)MPI_Recv(sink.get(), sink ? bytes : 0, MPI_BYTE, arrived.MPI_SOURCE, arrived.MPI_TAG, comm, MPI_STATUS_IGNORE);
}

}  // namespace

RowPlanner::RowPlanner(const Topology &topology, const Plan &plan, Direction direction, Index target_rows)
    : topology_(topology), strategy_(plan.strategy), direction_(direction), stages_(plan.relays() ? 4 : 2) {
  for (const Link &link : plan.on_node_out) stages_.front().out.push_back({link.peer, on_node_tag, link.indices});
  for (const Link &link : plan.on_node_in) stages_.back().in.push_back({link.peer, on_node_tag, link.indices});
  if (plan.relays()) add_relayed_flows(plan);
  else add_direct_flows(plan);
  if (direction == Direction::reverse) turn_round();
  stages_.back().size = target_rows;
  std::size_t count = 0;
  for (const Stage &stage : stages_) count += stage.out.size();
  sends_.reserve(count);
}

/// Each rank is its own sender and receiver, so those two stages are left out.
void RowPlanner::add_direct_flows(const Plan &plan) {
  for (const Contribution &part : plan.gather_out)
    stages_.front().out.push_back({part.receiver, across_tag, part.indices});
  std::vector<Index> places(plan.receive_size);
  for (std::size_t i = 0; i < plan.redistribute_in.size(); ++i) {
    const std::vector<Index> &positions = plan.redistribute_positions[i];
    for (std::size_t k = 0; k < positions.size(); ++k) places[positions[k]] = plan.redistribute_in[i].indices[k];
  }
  for (const Stretch &message : plan.receives) {
    const auto first = places.begin() + message.offset;
    stages_.back().in.push_back({message.peer, across_tag, {first, first + message.count}});
  }
}

void RowPlanner::add_relayed_flows(const Plan &plan) {
  Stage &sender = stages_[1];
  Stage &receiver = stages_[2];
  sender.size = plan.send_size;
  receiver.size = plan.receive_size;
  // A sender lists the parts from one owner by their offsets.
  std::map<std::tuple<int, Index>, const Contribution *> parts;
  for (const Contribution &part : plan.gather_out) parts[{part.sender, part.offset}] = &part;
  for (const auto &[place, part] : parts)
    stages_.front().out.push_back({part->sender, gather_tag, part->indices, part->receiver, part->offset});
  for (const Stretch &part : plan.gather_in) sender.in.push_back({part.peer, gather_tag, rows_of(part)});
  for (const Stretch &part : plan.sends) sender.out.push_back({part.peer, across_tag, rows_of(part)});
  for (const Stretch &part : plan.receives) receiver.in.push_back({part.peer, across_tag, rows_of(part)});
  for (const Link &link : plan.redistribute_out) receiver.out.push_back({link.peer, redistribute_tag, link.indices});
  for (const Link &link : plan.redistribute_in)
    stages_.back().in.push_back({link.peer, redistribute_tag, link.indices});
}

void RowPlanner::turn_round() {
  std::reverse(stages_.begin(), stages_.end());
  for (Stage &stage : stages_) std::swap(stage.in, stage.out);
}

void RowPlanner::move_columns(const ColumnsOf &columns_of, Faults &faults) {
  for (Stage &stage : stages_) {
    for (Flow &flow : stage.in) receive_columns(flow, faults);
    faults.attempt([&] { direction_ == Direction::forward ? place_columns(stage) : merge_columns(stage); });
    const RowList &here = stage.rows;
    for (Flow &flow : stage.out) {
      std::vector<std::int64_t> &words = flow.words;
      faults.attempt([&] {
        words.resize(flow.rows.size());
        for (std::size_t i = 0; i < flow.rows.size(); ++i) {
          const Index row = flow.rows[i];
          const std::size_t before = words.size();
          if (&stage == &stages_.front()) columns_of(row, words);
          else
            words.insert(words.end(), here.column.data() + here.start[row], here.column.data() + here.start[row + 1]);
          words[i] = static_cast<std::int64_t>(words.size() - before);
        }
        flow.value_count = words.size() - flow.rows.size();
        if (words.size() > most_in_message) throw LocalFailure(Fault::too_large);
      });
      // An empty message tells the peer of a fault.
      const auto bytes = static_cast<int>(faults.any() ? 0 : words.size() * sizeof(words[0]));
      check(MPI_Isend(words.data(), bytes, MPI_BYTE, flow.peer, flow.tag, topology_.comm(), &sends_.emplace_back()));
    }
    if (&stage != &stages_.back()) stage.rows.column = std::vector<std::int64_t>();
  }
  check(MPI_Waitall(static_cast<int>(sends_.size()), sends_.data(), MPI_STATUSES_IGNORE));
}

void RowPlanner::receive_columns(Flow &flow, Faults &faults) const {
  MPI_Status status;
  int bytes = 0;
  check(MPI_Probe(flow.peer, flow.tag, topology_.comm(), &status));
  check(MPI_Get_count(&status, MPI_BYTE, &bytes));
  // The peer knows the true fault, which is this one or one that outranks it.
  if (bytes == 0 && !flow.rows.empty()) faults.note(Fault::out_of_memory);
  faults.attempt([&] { flow.words.resize(bytes / sizeof(std::int64_t)); });
  if (faults.any()) return discard_message(status, topology_.comm());
  check(MPI_Recv(flow.words.data(), bytes, MPI_BYTE, flow.peer, flow.tag, topology_.comm(), MPI_STATUS_IGNORE));
  flow.value_count = flow.words.size() - flow.rows.size();
}

/// Puts the arriving rows in their places, one after the other where several arrive for one.
void RowPlanner::place_columns(Stage &stage) {
  RowList &rows = stage.rows;
  rows.start.assign(stage.size + 1, 0);
  for (const Flow &flow : stage.in) {
    for (std::size_t i = 0; i < flow.rows.size(); ++i) rows.start[flow.rows[i]] += flow.words[i];
  }
  std::partial_sum(rows.start.begin(), rows.start.end(), rows.start.begin());
  if (rows.start.back() > std::numeric_limits<Index>::max()) throw LocalFailure(Fault::too_large);
  rows.column.resize(rows.start.back());
  for (const Flow &flow : stage.in) {
    const std::int64_t *from = flow.words.data() + flow.rows.size();
    for (std::size_t i = 0; i < flow.rows.size(); from += flow.words[i++])
      std::copy_n(from, flow.words[i], rows.column.begin() + (rows.start[flow.rows[i]] -= flow.words[i]));
  }
}

void RowPlanner::merge_columns(Stage &stage) {
  place_columns(stage);
  RowList &rows = stage.rows;
  const auto at = [&](std::int64_t k) { return rows.column.begin() + k; };
  std::int64_t count = 0;
  for (Index row = 0; row < stage.size; ++row) {
    const auto first = at(std::exchange(rows.start[row], count));
    const auto last = at(rows.start[row + 1]);
    if (!std::is_sorted(first, last)) std::sort(first, last);
    for (auto column = first, end = std::unique(first, last); column != end; ++column) *at(count++) = *column;
  }
  rows.start.back() = count;
  rows.column.resize(count);
  for (Flow &flow : stage.in) {
    const std::int64_t *from = flow.words.data() + flow.rows.size();
    flow.positions.reserve(flow.value_count);
    for (std::size_t i = 0; i < flow.rows.size(); ++i) {
      const auto first = at(rows.start[flow.rows[i]]);
      const auto last = at(rows.start[flow.rows[i] + 1]);
      auto found = first;
      for (const std::int64_t *end = from + flow.words[i]; from != end; ++from, ++found) {
        if (found == last || *found != *from) found = std::lower_bound(first, last, *from);
        flow.positions.push_back(static_cast<Index>(found - at(0)));
      }
    }
  }
}

void RowPlanner::locate_values(RowPlan &result) {
  for (Flow &flow : stages_.front().out) {
    if (result.source_size + flow.value_count > std::numeric_limits<Index>::max()) throw LocalFailure(Fault::too_large);
    flow.positions = rows_of({flow.peer, result.source_size, static_cast<Index>(flow.value_count)});
    result.source_size += static_cast<Index>(flow.value_count);
    result.source_rows.insert(result.source_rows.end(), flow.rows.begin(), flow.rows.end());
  }
  for (Stage &stage : stages_) {
    for (const Flow &flow : stage.out) {
      if (flow.peer == topology_.rank()) continue;
      Load &load = topology_.is_on_node(flow.peer) ? result.sent.on_node : result.sent.network;
      load.add_message(static_cast<std::int64_t>(flow.value_count));
    }
    for (auto *flows : {&stage.in, &stage.out}) {
      for (Flow &flow : *flows) {
        flow.words = std::vector<std::int64_t>();
        // What relays gather and send across is a stretch of their areas, and needs no list.
        const bool is_relay = &stage != &stages_.front() && &stage != &stages_.back();
        if (flow.positions.size() == flow.value_count || (is_relay && flow.tag != redistribute_tag)) continue;
        flow.positions.resize(flow.value_count);
        auto next = flow.positions.begin();
        for (const Index row : flow.rows) {
          const auto first = std::exchange(next, next + (stage.rows.start[row + 1] - stage.rows.start[row]));
          std::iota(first, next, static_cast<Index>(stage.rows.start[row]));
        }
      }
    }
  }
}

Plan RowPlanner::direct_values() {
  const auto links_of = [](std::vector<Flow> &flows) {
    std::vector<Link> links;
    for (Flow &flow : flows) {
      if (flow.value_count > 0) links.push_back({flow.peer, 0, std::move(flow.positions)});
    }
    std::sort(links.begin(), links.end(), [](const Link &a, const Link &b) { return a.peer < b.peer; });
    return links;
  };
  return direct_plan(topology_.layout(), topology_.rank(),
                     {links_of(stages_.front().out), links_of(stages_.back().in)});
}

/// Offsets in the areas of other ranks are not known, and messages do not need them.
Plan RowPlanner::relayed_values() {
  const int rank = topology_.rank();
  Stage &sender = stages_[1], &receiver = stages_[2];
  const auto stretch_of = [](const Stage &stage, const Flow &flow) {
    return Stretch{flow.peer, static_cast<Index>(stage.rows.start[flow.rows.front()]),
                   static_cast<Index>(flow.value_count)};
  };
  Plan plan;
  plan.strategy = strategy_;
  plan.send_size = static_cast<Index>(sender.rows.start.back());
  plan.receive_size = static_cast<Index>(receiver.rows.start.back());
  for (Flow &flow : stages_.front().out) {
    const auto offset = flow.peer == rank ? static_cast<Index>(sender.rows.start[flow.offset]) : flow.offset;
    if (flow.tag == on_node_tag) plan.on_node_out.push_back({flow.peer, 0, std::move(flow.positions)});
    else plan.gather_out.push_back({flow.peer, flow.receiver, offset, std::move(flow.positions)});
  }
  for (const Flow &flow : sender.in) plan.gather_in.push_back(stretch_of(sender, flow));
  for (const Flow &flow : sender.out) plan.sends.push_back(stretch_of(sender, flow));
  for (const Flow &flow : receiver.in) plan.receives.push_back(stretch_of(receiver, flow));
  Index own_offset = 0;
  for (Flow &flow : stages_.back().in) {
    if (plan.inbox_size + flow.value_count > std::numeric_limits<Index>::max()) throw LocalFailure(Fault::too_large);
    if (flow.peer == rank) own_offset = plan.inbox_size;
    (flow.tag == on_node_tag ? plan.on_node_in : plan.redistribute_in)
        .push_back({flow.peer, plan.inbox_size, std::move(flow.positions)});
    plan.inbox_size += static_cast<Index>(flow.value_count);
  }
  plan.redistribute_positions.resize(plan.redistribute_in.size());
  for (Flow &flow : receiver.out) {
    for (std::size_t i = 0; i < plan.redistribute_in.size() && flow.peer == rank; ++i) {
      if (plan.redistribute_in[i].peer == rank) plan.redistribute_positions[i] = flow.positions;
    }
    plan.redistribute_out.push_back({flow.peer, own_offset, std::move(flow.positions)});
  }
  return plan;
}

RowPlan RowPlanner::finish() {
  RowPlan result;
  locate_values(result);
  result.arrived = std::move(stages_.back().rows);
  // A plan describes the forward direction.
  if (direction_ == Direction::reverse) turn_round();
  result.values = strategy_ == Strategy::direct ? direct_values() : relayed_values();
  return result;
}

}  // namespace nap
