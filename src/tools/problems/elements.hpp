// The paper's two partial differential equations, with bilinear and trilinear elements on a unit grid.
#pragma once

#include <array>
#include <cstdint>
#include <functional>

namespace nap {

using Point = std::array<std::int64_t, 3>;

/// The matrix entry between component `i` at point `a` and component `j` at its neighbour `b`.
using Coupling = std::function<double(const Point &a, int i, const Point &b, int j)>;

/// Diffusion of 1 along the diagonal and 0.001 across it, zero beyond the grid's edge.
Coupling rotated_anisotropic_diffusion();

/// Poisson's ratio 0.25, clamped beyond the face x = 0 and free elsewhere.
Coupling linear_elasticity(const Point &grid);

}  // namespace nap
