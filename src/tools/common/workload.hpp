// The options by which the tools choose matrices.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/common/matrices.hpp"

namespace nap {

/// A generated problem, or else the file called `name`.
struct Source {
  std::string name;
  std::optional<Problem> problem;
};

enum class SolverStep { cg, multigrid };

constexpr const char *name_of(SolverStep step) { return step == SolverStep::cg ? "CG iteration" : "multigrid cycle"; }

/// Those that -solve names; both if it names none, and none without it.
std::vector<SolverStep> solver_steps_from_options();

struct Workload {
  std::vector<Source> sources;
  std::vector<std::string> partitions;
  bool levels = false;

  /// Reads the options; sizes per rank refer to `ranks`. Throws InputError.
  static Workload from_options(int ranks);

  /// The source's matrix, or with -levels those of its hierarchy.
  std::vector<Matrix> matrices(const Source &source) const;

  static OptionGroup options();
};

}  // namespace nap
