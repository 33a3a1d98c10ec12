#pragma once

#include "petsc/core/options.hpp"

namespace nap {

inline Option sweeps_option{Option::of_object("-mat_nap_sweeps"), Option::words(MatNAPSweepsNames, 3),
                            "SOR, ILU and ICC of the local blocks"};

}  // namespace nap
