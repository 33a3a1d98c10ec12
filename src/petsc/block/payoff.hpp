// When to spend time on a faster copy. Each rank decides for itself, so a decision must change no result.
#pragma once

#include <petscksp.h>

#include <cstdint>

#include "comm/policy/investment.hpp"

namespace nap {

/// While it lives, a solver is solving.
class RunningSolver {
 public:
  explicit RunningSolver(KSP ksp);
  RunningSolver(const RunningSolver &) = delete;
  RunningSolver &operator=(const RunningSolver &) = delete;
  ~RunningSolver();

  /// Tells the outermost solves apart.
  static std::int64_t solves_begun();
  /// The iterations that the outermost solve still needs at its rate so far, over those that it has begun.
  static double remaining_over_spent();
};

/// While it lives, whatever is used is known to have this many uses to come.
class PromisedUses {
 public:
  explicit PromisedUses(double uses);
  PromisedUses(const PromisedUses &) = delete;
  PromisedUses &operator=(const PromisedUses &) = delete;
  ~PromisedUses();

 private:
  double outer_;
};

/// Why this rank should not make a copy of this size, or null. One that was chosen `by_name` need only fit.
const char *lack_of_memory(std::size_t bytes, bool by_name);

/// Counts the uses of an object that keeps one pattern while its values change.
class Payoff {
 public:
  void count_use(std::int64_t times = 1);
  void note_new_values();

  /// Whether to bring the copy up to date now. `already_saved` is as for `policy::uses_before`.
  bool repays(const policy::CopyTerms &terms, bool has_layout, double already_saved = 0) const;

  /// As by -nap_eager.
  bool is_eager = false;

 private:
  std::int64_t uses_ = 0;
  std::int64_t uses_with_values_ = 0;
  std::int64_t uses_with_previous_values_ = 0;
  std::int64_t solve_ = -1;
  std::int64_t uses_in_solve_ = 0;
};

}  // namespace nap
