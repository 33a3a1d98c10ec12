#include "tools/cost_model/parameters.hpp"

#include <sstream>

namespace nap {

std::vector<MachineParameter> parameters_of(Machine &machine) {
  const std::string protocols[protocol_count] = {"short", "eager", "rendezvous"};
  std::vector<MachineParameter> list{{"short_limit", &machine.short_limit, Range::not_negative},
                                     {"eager_limit", &machine.eager_limit, Range::not_negative}};
  for (int p = 0; p < protocol_count; ++p) {
    Machine::Network &network = machine.network[p];
    list.push_back({"network." + protocols[p] + ".latency", &network.latency, Range::not_negative});
    list.push_back({"network." + protocols[p] + ".rank_rate", &network.rank_rate, Range::positive});
    list.push_back({"network." + protocols[p] + ".injection_rate", &network.injection_rate, Range::finite});
    list.push_back({"network." + protocols[p] + ".node_rate", &network.node_rate, Range::positive});
  }
  for (int p = 0; p < protocol_count; ++p) {
    list.push_back({"node." + protocols[p] + ".latency", &machine.node[p].latency, Range::not_negative});
    list.push_back({"node." + protocols[p] + ".rate", &machine.node[p].rate, Range::positive});
  }
  list.insert(list.end(), {{"queue_search", &machine.queue_search, Range::not_negative, false},
                           {"contention", &machine.contention, Range::not_negative, false},
                           {"network.gap", &machine.network_gap, Range::not_negative, false},
                           {"network.round", &machine.network_round, Range::not_negative, false},
                           {"network.card_gap", &machine.card_gap, Range::not_negative, false},
                           {"node.gap", &machine.node_gap, Range::not_negative, false},
                           {"shared.latency", &machine.shared.latency, Range::not_negative, false},
                           {"shared.rate", &machine.shared.rate, Range::positive, false},
                           {"local.stock_nonzero", &machine.local.stock_nonzero, Range::not_negative, false},
                           {"local.our_nonzero", &machine.local.our_nonzero, Range::not_negative, false},
                           {"local.entry", &machine.local.entry, Range::not_negative, false}});
  return list;
}

std::string machine_file_text(Machine machine) {
  std::ostringstream text;
  text << "# Units: seconds, bytes, bytes per second.\n";
  for (const MachineParameter &parameter : parameters_of(machine))
    text << parameter.name << " = " << *parameter.value << '\n';
  return text.str();
}

}  // namespace nap
