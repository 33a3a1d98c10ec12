#pragma once

#include <algorithm>
#include <cstdint>

#include "plan/routing/traffic.hpp"
#include "tools/common/table.hpp"

namespace nap {

/// Adds one rank's traffic to the totals and maxima of a record.
inline void add_traffic(Record &record, const Traffic &traffic, std::int64_t value_bytes) {
  const auto column = [&](const char *name) -> double & { return std::get<double>(record[name]); };
  const auto raise = [&](const char *name, std::int64_t value) {
    column(name) = std::max(column(name), static_cast<double>(value));
  };
  column("network_messages") += static_cast<double>(traffic.network.messages);
  column("network_bytes") += static_cast<double>(traffic.network.values * value_bytes);
  raise("max_network_messages", traffic.network.messages);
  raise("max_network_bytes", traffic.network.values * value_bytes);
  raise("max_node_messages", traffic.on_node.messages);
  raise("max_node_bytes", traffic.on_node.values * value_bytes);
}

}  // namespace nap
