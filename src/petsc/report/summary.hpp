// -nap_summary: where did the time go, what did the plugin do, and what did it leave alone?
#pragma once

#include <initializer_list>
#include <string>

#include "petsc/core/options.hpp"

namespace nap {

/// What neither these nor a feature's seconds hold has passed outside PETSc.
inline Seconds time_in_petsc, time_in_packages;

/// The text, to which each feature adds its lines.
class Summary {
 public:
  /// A figure, with the words round it. It is left out if it is zero.
  struct Count {
    const char *separator;
    const Counter &counter;
    const char *words;
  };

  Summary(int ranks, double whole_run) : ranks(ranks), whole_run(whole_run) {}

  void line(const std::string &subject, const std::string &words) {
    text += "node-aware " + subject + ": " + words + "\n";
  }
  /// No line if all counts are zero. It ends with the feature's seconds, unless those are a trifle.
  void counts(const char *subject, std::initializer_list<Count> parts, const Feature &feature);
  /// The summary ends with the step that concerns most seconds, if they are a tenth of the run.
  void suggest(const char *step, double seconds);
  std::string time_of(double seconds) const;

  const int ranks;
  const double whole_run;
  std::string text, next_step;
  double seconds_of_next_step = 0;
};

/// Call when the plugin is loaded. Starts the statistics afresh, and takes note of the option.
PetscErrorCode start_summary(const Settings &settings);

/// Collective on PETSC_COMM_WORLD. Raises an error on all ranks if the summary's file cannot be written.
PetscErrorCode check_summary_file();

/// Collective on PETSC_COMM_WORLD, if the option was given. It needs no PETSc objects, which are gone by then.
PetscErrorCode print_summary();

}  // namespace nap
