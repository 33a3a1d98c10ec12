#pragma once

#include "petsc/core/options.hpp"

namespace nap {

inline Option kernel_option{Option::of_object("-mat_nap_kernel"), Option::words(MatNAPKernels, 4), "Local product"};
inline Option view_option{
    Option::of_object("-mat_nap_view"), {Option::Kind::viewer}, "Report layout, strategy, kernel, memory and traffic"};

inline MatNAPKernel kernel_of(const Settings &settings) { return settings.as<MatNAPKernel>(kernel_option); }

}  // namespace nap
