// Machine files: lines of `name = number`, and comments from `#`.
#pragma once

#include <string>

#include "tools/cost_model/parameters.hpp"

namespace nap {

/// Throws InputError with the file, the line and the cause.
Machine read_machine_file(const std::string &path);

}  // namespace nap
