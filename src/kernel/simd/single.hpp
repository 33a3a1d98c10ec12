// Values that are stored in single precision. They are widened when loaded, and all arithmetic stays double.
#pragma once

#include <cmath>
#include <limits>
#include <type_traits>

namespace nap {

template <class Scalar>
constexpr bool has_single_form = std::is_same_v<Scalar, double>;

constexpr const char *beyond_single = "a value lies outside the range of single precision";

/// Rounds values, and notices one that would overflow or lose digits by underflow. It raises no exception for those.
class Narrowing {
 public:
  float operator()(double value) {
    const double size = std::fabs(value);
    const bool fits = std::islessequal(size, double{std::numeric_limits<float>::max()}) &&
                      (std::isgreaterequal(size, double{std::numeric_limits<float>::min()}) || size == 0);
    all_fit_ &= fits;
    return fits ? static_cast<float>(value) : 0;
  }

  bool all_fit() const { return all_fit_; }

 private:
  bool all_fit_ = true;
};

}  // namespace nap
