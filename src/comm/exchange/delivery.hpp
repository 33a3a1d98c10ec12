#pragma once

#include <vector>

#include "comm/exchange/index_map.hpp"

namespace nap {

/// Values that have arrived for a target, and are not in it yet.
struct Delivery {
  /// Keeps what `map` would move from `source` to the target.
  void add(const IndexMap &map, Array source) {
    std::vector<Index> from;
    for (const IndexMap::Run &run : map.runs()) {
      for (Index i = 0; i < run.count; ++i) from.push_back(run.from + i), places.push_back(run.to + i);
    }
    for (const IndexMap::Pair &pair : map.pairs()) from.push_back(pair.from), places.push_back(pair.to);
    const auto count = static_cast<Index>(from.size());
    values.resize(places.size() * unit.bytes());
    unit.move({from, {static_cast<Index>(places.size()) - count, count}}, source, {values.data()}, Combine::replace);
  }

  void write_target() const {
    unit.move({{0, static_cast<Index>(places.size())}, places}, source_array(values.data()), target, how);
  }

  Unit unit;
  Array target;
  Combine how;
  /// For each unit of `values`, in the order in which they must be applied: its index in the target.
  std::vector<Index> places{};
  std::vector<std::byte> values{};
};

}  // namespace nap
