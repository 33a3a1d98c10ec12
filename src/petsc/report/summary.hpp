// -nap_summary: did the plugin do anything, and what did it leave alone?
#pragma once

#include <string>

#include "petsc/core/options.hpp"

namespace nap {

/// The text, to which each feature adds its lines.
class Summary {
 public:
  Summary(int ranks, bool is_idle, double whole_run) : ranks(ranks), is_idle(is_idle), whole_run(whole_run) {}

  void line(const std::string &subject, const std::string &words) {
    text += "node-aware " + subject + ": " + words + "\n";
  }
  /// A line that ends with the feature's seconds.
  void timed(const char *subject, const std::string &words, const Feature &feature) {
    line(subject, words + "; " + in_seconds(feature.seconds.value));
  }
  static std::string in_seconds(double seconds);

  const int ranks;
  /// Whether nothing was taken over.
  const bool is_idle;
  const double whole_run;
  std::string text;
};

/// Call when the plugin is loaded. Starts the statistics afresh, and takes note of the option.
PetscErrorCode start_summary(const Settings &settings);

/// Collective on PETSC_COMM_WORLD. Raises an error on all ranks if the summary's file cannot be written.
PetscErrorCode check_summary_file();

/// Collective on PETSC_COMM_WORLD, if the option was given. It needs no PETSc objects, which are gone by then.
PetscErrorCode print_summary();

}  // namespace nap
