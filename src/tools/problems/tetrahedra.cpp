#include "tools/problems/tetrahedra.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "tools/problems/elements.hpp"
#include "tools/problems/random.hpp"

namespace nap {
namespace {

using Vector = std::array<double, 3>;

Vector cross(const Vector &a, const Vector &b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
double dot(const Vector &a, const Vector &b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

/// An unknown of an element lies midway between two of its corners, which may be the same.
using Corners = std::array<int, 2>;

class Tetrahedron {
 public:
  explicit Tetrahedron(const std::array<Vector, 4> &corners) {
    std::array<Vector, 3> edges{};
    for (int i = 0; i < 9; ++i) edges[i / 3][i % 3] = corners[i / 3 + 1][i % 3] - corners[0][i % 3];
    const double determinant = dot(edges[0], cross(edges[1], edges[2]));
    volume_ = std::abs(determinant) / 6;
    for (int i = 0; i < 3; ++i) {
      const Vector normal = cross(edges[(i + 1) % 3], edges[(i + 2) % 3]);
      for (int d = 0; d < 3; ++d) gradients_[0][d] -= gradients_[i + 1][d] = normal[d] / determinant;
    }
  }

  /// By Gauss's rule with four points, which is exact for these.
  double stiffness(int order, Corners a, Corners b) const {
    double sum = 0;
    for (int point = 0; point < 4; ++point) sum += dot(gradient(order, a, point), gradient(order, b, point));
    return sum * volume_ / 4;
  }

 private:
  Vector gradient(int order, Corners of, int point) const {
    const auto weight = [&](int corner) { return (5 + (corner == point ? 3 : -1) * std::sqrt(5.0)) / 20; };
    const auto [a, b] = of;
    Vector result = gradients_[a];
    for (int d = 0; d < 3 && order == 2; ++d)
      result[d] = a == b ? (4 * weight(a) - 1) * result[d] : 4 * (weight(b) * result[d] + weight(a) * gradients_[b][d]);
    return result;
  }

  /// Of the barycentric coordinates.
  std::array<Vector, 4> gradients_{};
  double volume_;
};

/// Cubes of six tetrahedra each. The unknowns lie on a grid that is `order` times as fine.
struct Mesh {
  std::int64_t side() const { return order * cubes + 1; }
  std::int64_t rows() const { return side() * side() * side(); }

  /// From an unknown's place on the grid to its row, and back.
  std::int64_t shuffled(std::int64_t index) const {
    constexpr std::int64_t stretch = 61;
    const std::int64_t first = index / stretch * stretch;
    if (first + stretch > rows()) return index;
    // Modulo a prime, k / i is its own inverse.
    auto quotient = static_cast<std::int64_t>(1 + random_for_row(seed, first).next() % (stretch - 1));
    for (std::int64_t power = index - first, exponent = stretch - 2; exponent > 0; exponent /= 2) {
      if (exponent % 2 == 1) quotient = quotient * power % stretch;
      power = power * power % stretch;
    }
    return first + quotient;
  }

  Vector position(const Point &vertex) const {
    Random random = random_for_row(seed + 1, vertex[0] + side() * (vertex[1] + side() * vertex[2]));
    Vector at{};
    for (int d = 0; d < 3; ++d) at[d] = static_cast<double>(vertex[d]) + 0.3 * random.between_0_and_1();
    return at;
  }

  /// Adds what the tetrahedron with these vertices gives to the row of the unknown at `place`.
  void add_element(const std::array<Point, 4> &vertices, std::int64_t place,
                   std::map<std::int64_t, double> &row) const {
    std::vector<std::pair<Corners, std::int64_t>> unknowns;
    for (int a = 0; a < 4; ++a) {
      for (int b = a; b < (order == 1 ? a + 1 : 4); ++b) {
        const auto along = [&](int d) { return (vertices[a][d] + vertices[b][d]) * order / 2; };
        unknowns.emplace_back(Corners{a, b}, along(0) + side() * (along(1) + side() * along(2)));
      }
    }
    const auto own =
        std::find_if(unknowns.begin(), unknowns.end(), [&](const auto &one) { return one.second == place; });
    if (own == unknowns.end()) return;
    const Tetrahedron element(
        {position(vertices[0]), position(vertices[1]), position(vertices[2]), position(vertices[3])});
    for (const auto &[corners, other] : unknowns) row[shuffled(other)] += element.stiffness(order, own->first, corners);
  }

  void make_row(std::int64_t index, Row &out) const {
    const std::int64_t place = shuffled(index);
    const Point point{place % side(), place / side() % side(), place / side() / side()};
    // A spring on one face makes the matrix regular.
    std::map<std::int64_t, double> row{{index, point[0] == 0 ? 1 : 0}};
    for (int octant = 0; octant < 8; ++octant) {
      Point cube{};
      bool touches = true;
      for (int d = 0; d < 3; ++d) {
        cube[d] = point[d] / order - (octant >> d & 1);
        touches = touches && cube[d] >= 0 && cube[d] < cubes && point[d] <= order * (cube[d] + 1);
      }
      // Each order of the axes is a path through the cube, along which one tetrahedron has its vertices.
      for (std::array axes{0, 1, 2}; touches; touches = std::next_permutation(axes.begin(), axes.end())) {
        std::array<Point, 4> vertices{cube};
        for (int i = 0; i < 3; ++i) ++(vertices[i + 1] = vertices[i])[axes[i]];
        add_element(vertices, place, row);
      }
    }
    out.columns.clear();
    out.values.clear();
    for (const auto &[column, value] : row) {
      out.columns.push_back(column);
      out.values.push_back(value);
    }
  }

  int order;
  std::int64_t cubes;
  std::uint64_t seed;
};

}  // namespace

Problem poisson_on_tetrahedra(int order, std::int64_t rows, std::uint64_t seed) {
  const Mesh mesh{order, std::max<std::int64_t>(std::llround((std::cbrt(rows) - 1) / order), 1), seed};
  const auto make_row = [mesh](std::int64_t row, Row &out) { mesh.make_row(row, out); };
  return {"tetrahedra" + std::to_string(order), mesh.rows(), 1, make_row, {}, {}};
}

}  // namespace nap
