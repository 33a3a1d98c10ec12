// The name, range and help text of every option, in the order of `Option`.
#pragma once

#include <limits>

#include "petsc/options/settings.hpp"

namespace nap {

constexpr std::int64_t largest_int = std::numeric_limits<int>::max();
inline const char *const domain_names[] = {"node", "numa", "socket", "node+numa", "node+socket"};
inline const char *const isa_names[] = {"auto", "avx512", "avx2", "portable"};
inline const char *const precision_names[] = {"full", "single"};

enum class OptionKind { word, number, flag, viewer, list };

struct OptionDefinition {
  const char *names[2];  ///< by Family; null where there is no such option
  OptionKind kind;
  std::int64_t initial;
  std::int64_t lowest;
  std::int64_t highest;
  const char *const *words;
  const char *help;
};

// clang-format off
inline const OptionDefinition option_definitions[option_count] = {
    {{"-mat_nap_strategy", "-sf_nap_strategy"}, OptionKind::word, 0, 0, 4, MatNAPStrategies,
     "Route of values that are owned on another node"},
    {{"-mat_nap_split_bytes", nullptr}, OptionKind::number, 32768, 0, largest_int, nullptr,
     "Smallest piece into which three_step divides a message among idle ranks"},
    {{"-mat_nap_transport", "-sf_nap_transport"}, OptionKind::word, 0, 0, 1, MatNAPTransports,
     "How values pass between the ranks of a node"},
    {{"-mat_nap_kernel", nullptr}, OptionKind::word, 0, 0, 3, MatNAPKernels,
     "Local product"},
    {{"-mat_nap_view", nullptr}, OptionKind::viewer, 0, 0, 1, nullptr,
     "Report layout, strategy, kernel, memory and traffic"},
    {{"-mat_nap_sweeps", nullptr}, OptionKind::word, 0, 0, 2, MatNAPSweepsNames,
     "SOR, ILU and ICC of the local blocks"},
    {{"-mat_nap_products", nullptr}, OptionKind::word, 0, 0, 2, MatNAPProductsNames,
     "Sparse times sparse, transposes, and sums with different patterns"},
    {{"-nap", "-nap"}, OptionKind::flag, 0, 0, 1, nullptr,
     "Everything on: -nap_replace_mpiaij, -nap_vectors, and our exchange in basic star forests"},
    {{"-nap_domain", "-nap_domain"}, OptionKind::word, 0, 0, 4, domain_names,
     "What counts as a node, and which domains inside it are known"},
    {{"-nap_ranks_per_node", "-nap_ranks_per_node"}, OptionKind::number, 0, 1, largest_int, nullptr,
     "Divide each node into groups of this many ranks"},
    {{"-nap_max_count", "-nap_max_count"}, OptionKind::number, largest_int, 1, largest_int, nullptr,
     "Most values in one message or buffer"},
    {{"-nap_replace_mpiaij", nullptr}, OptionKind::flag, 0, 0, 1, nullptr,
     "Make every mpiaij matrix node-aware"},
    {{"-nap_vectors", "-nap_vectors"}, OptionKind::flag, 0, 0, 1, nullptr,
     "Our kernels for all vectors, and node-aware reductions and gathers"},
    {{"-nap_summary", nullptr}, OptionKind::viewer, 0, 0, 1, nullptr,
     "At the end, report what was taken over and what was left to PETSc"},
    {{"-nap_without", "-nap_without"}, OptionKind::list, 0, 0, all_features, feature_names,
     "Features to leave to PETSc"},
    {{"-nap_check", "-nap_check"}, OptionKind::flag, 0, 0, 1, nullptr,
     "Also run PETSc's own code for every operation, and stop at the first difference beyond rounding"},
    {{"-nap_isa", "-nap_isa"}, OptionKind::word, 0, 0, 3, isa_names,
     "The kernels' instruction set"},
    {{"-nap_precision", "-nap_precision"}, OptionKind::word, 0, 0, 1, precision_names,
     "How the values that only a preconditioner uses are stored"},
};
// clang-format on

}  // namespace nap
