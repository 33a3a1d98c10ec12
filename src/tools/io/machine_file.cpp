#include "tools/io/machine_file.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include "tools/io/text_file.hpp"

namespace nap {
namespace {

enum class Range { finite, not_negative, positive };

struct Parameter {
  std::string name;
  double *value;
  Range range;
  bool given = false;
};

std::vector<Parameter> parameters_of(Machine &machine) {
  const std::string protocols[protocol_count] = {"short", "eager", "rendezvous"};
  std::vector<Parameter> list{{"short_limit", &machine.short_limit, Range::not_negative},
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
  return list;
}

void assign(const TextFile &file, Parameter &parameter, std::string_view word) {
  if (parameter.given) file.fail(parameter.name + " is given twice");
  const double value = parse_real(word).value_or(std::nan(""));
  const bool valid = parameter.range == Range::positive
                         ? value > 0
                         : std::isfinite(value) && (parameter.range == Range::finite || value >= 0);
  const char *const wanted[] = {"a finite number", "a finite number, not negative", "a positive number or inf"};
  if (!valid)
    file.fail(parameter.name + " must be " + wanted[static_cast<int>(parameter.range)] + ", not " + quoted(word));
  *parameter.value = value;
  parameter.given = true;
}

}  // namespace

Machine read_machine_file(const std::string &path) {
  Machine machine{};
  std::vector<Parameter> parameters = parameters_of(machine);
  TextFile file(path);
  std::vector<std::string_view> name;
  std::vector<std::string_view> value;
  while (const auto whole = file.next_line()) {
    const std::string_view line = whole->substr(0, whole->find('#'));
    if (line.empty()) continue;
    const std::size_t equals = line.find('=');
    split_words(line.substr(0, equals), name);
    split_words(equals == std::string_view::npos ? "" : line.substr(equals + 1), value);
    if (name.size() != 1 || value.size() != 1) file.fail("expected \"name = number\", found " + quoted(line));
    const auto found =
        std::find_if(parameters.begin(), parameters.end(), [&](const Parameter &p) { return p.name == name[0]; });
    if (found == parameters.end()) file.fail("there is no parameter " + quoted(name[0]));
    assign(file, *found, value[0]);
  }
  for (const Parameter &parameter : parameters) {
    if (!parameter.given) file.fail("the file ends without " + parameter.name);
  }
  if (machine.short_limit > machine.eager_limit) file.fail("short_limit is above eager_limit");
  return machine;
}

std::string machine_file_text(Machine machine) {
  std::ostringstream text;
  text << "# Units: seconds, bytes, bytes per second.\n";
  for (const Parameter &parameter : parameters_of(machine)) text << parameter.name << " = " << *parameter.value << '\n';
  return text.str();
}

}  // namespace nap
