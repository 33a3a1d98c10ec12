#include "tools/problems/elements.hpp"

#include <algorithm>

namespace nap {
namespace {

/// The integral over the unit interval of two hat functions, at ends `a` and `b`, each perhaps differentiated.
double integral(std::int64_t a, bool a_derived, std::int64_t b, bool b_derived) {
  const auto slope = [](std::int64_t end) { return end == 0 ? -1.0 : 1.0; };
  if (!a_derived && !b_derived) return a == b ? 1.0 / 3 : 1.0 / 6;
  return (a_derived ? slope(a) : 0.5) * (b_derived ? slope(b) : 0.5);
}

/// The integral of d(phi_a)/dx_p times d(phi_b)/dx_q, over the cells whose lowest corners lie in [low, high].
double gradients(const Point &a, int p, const Point &b, int q, int dimensions, const Point &low, const Point &high) {
  double product = 1;
  for (int d = 0; d < dimensions; ++d) {
    double sum = 0;
    const std::int64_t last = std::min({a[d], b[d], high[d]});
    for (std::int64_t cell = std::max(std::max(a[d], b[d]) - 1, low[d]); cell <= last; ++cell) {
      sum += integral(a[d] - cell, d == p, b[d] - cell, d == q);
    }
    product *= sum;
  }
  return product;
}

}  // namespace

Coupling rotated_anisotropic_diffusion() {
  return [](const Point &a, int /*i*/, const Point &b, int /*j*/) {
    constexpr double weak = 0.001;
    double sum = 0;
    for (int p = 0; p < 2; ++p) {
      for (int q = 0; q < 2; ++q) sum += (p == q ? 1 + weak : 1 - weak) / 2 * gradients(a, p, b, q, 2, {-1, -1, 0}, a);
    }
    return sum;
  };
}

Coupling linear_elasticity(const Point &grid) {
  return [=](const Point &a, int i, const Point &b, int j) {
    // Both of Lame's constants are 1.
    const auto term = [&](int p, int q) {
      return gradients(a, p, b, q, 3, {-1, 0, 0}, {grid[0] - 2, grid[1] - 2, grid[2] - 2});
    };
    return term(i, j) + term(j, i) + (i == j ? term(0, 0) + term(1, 1) + term(2, 2) : 0);
  };
}

}  // namespace nap
