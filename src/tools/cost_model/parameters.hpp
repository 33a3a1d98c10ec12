// The names that a machine's parameters have in its file.
#pragma once

#include <string>
#include <vector>

#include "tools/cost_model/machine.hpp"

namespace nap {

enum class Range { finite, not_negative, positive };

struct MachineParameter {
  std::string name;
  double *value;
  Range range;
  bool required = true;
  bool given = false;
};

std::vector<MachineParameter> parameters_of(Machine &machine);

std::string machine_file_text(Machine machine);

}  // namespace nap
