// -nap_precision single: which products and sweeps are part of a preconditioner, and may use rounded values.
#pragma once

#include <utility>

#include "petsc/options/features.hpp"

namespace nap {

/// While it lives, it decides for the products and sweeps that are called.
class Rounding {
 public:
  explicit Rounding(bool allowed) : outer_(std::exchange(allowed_, allowed)) {}
  Rounding(const Rounding &) = delete;
  Rounding &operator=(const Rounding &) = delete;
  ~Rounding() { allowed_ = outer_; }

  static bool is_allowed() { return allowed_ && switches.single_precision; }

 private:
  static inline bool allowed_ = false;
  bool outer_;
};

}  // namespace nap
