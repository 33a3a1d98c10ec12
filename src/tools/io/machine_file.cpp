#include "tools/io/machine_file.hpp"

#include <algorithm>
#include <cmath>

#include "tools/io/text_file.hpp"

namespace nap {
namespace {

void assign(const TextFile &file, MachineParameter &parameter, std::string_view word) {
  if (parameter.given) file.fail(parameter.name + " is given twice");
  const double value = parse_real(word).value_or(std::nan(""));
  const bool valid = parameter.range == Range::positive
                         ? value > 0
                         : std::isfinite(value) && (parameter.range == Range::finite || value >= 0);
  const char *const wanted[] = {"a finite number", "a finite number, not negative", "a positive number or inf"};
  if (!valid)
    file.fail(parameter.name + " must be " + wanted[static_cast<int>(parameter.range)] + ", not " + in_quotes(word));
  *parameter.value = value;
  parameter.given = true;
}

}  // namespace

Machine read_machine_file(const std::string &path) {
  Machine machine{};
  std::vector<MachineParameter> parameters = parameters_of(machine);
  InputFile bytes({path});
  TextFile file(bytes);
  std::vector<std::string_view> name;
  std::vector<std::string_view> value;
  while (const auto whole = file.next_line()) {
    const std::string_view line = whole->substr(0, whole->find('#'));
    if (line.empty()) continue;
    const std::size_t equals = line.find('=');
    split_words(line.substr(0, equals), name);
    split_words(equals == std::string_view::npos ? "" : line.substr(equals + 1), value);
    if (name.size() != 1 || value.size() != 1) file.fail("expected \"name = number\", found " + in_quotes(line));
    const auto found = std::find_if(parameters.begin(), parameters.end(),
                                    [&](const MachineParameter &p) { return p.name == name[0]; });
    if (found == parameters.end()) file.fail("there is no parameter " + in_quotes(name[0]));
    assign(file, *found, value[0]);
  }
  for (const MachineParameter &parameter : parameters) {
    if (parameter.required && !parameter.given) file.fail("the file ends without " + parameter.name);
  }
  if (machine.short_limit > machine.eager_limit) file.fail("short_limit is above eager_limit");
  return machine;
}

}  // namespace nap
