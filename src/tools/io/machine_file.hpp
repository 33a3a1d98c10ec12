// Machine files: lines of `name = number`, and comments from `#`.
#pragma once

#include <string>

#include "plan/model/cost_model.hpp"

namespace nap {

/// Throws InputError with the file, the line and the cause.
Machine read_machine_file(const std::string &path);

std::string machine_file_text(Machine machine);

}  // namespace nap
