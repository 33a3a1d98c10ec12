// The square root of a symmetric factor's diagonal, which divides its solve into two halves.
#pragma once

#include <vector>

#include "kernel/sweep/factor_storage.hpp"

namespace nap {

/// For each inode, the lower triangular G for which transpose(G) G is the inverse of its diagonal block.
template <class Scalar>
class DiagonalRoots {
 public:
  /// False unless all pivots are real and positive. Throws std::bad_alloc.
  bool take(const FactorStorage<Scalar> &factor) {
    const int h = height_ = factor.height();
    roots_.resize(factor.inodes() * h * h);
    for (std::ptrdiff_t inode = 0; inode < factor.inodes(); ++inode) {
      const auto upper = factor.part(Side::upper, inode);
      const Scalar *const inverse = upper.values + upper.length * h;
      Scalar *const g = &roots_[inode * h * h];
      for (int r = h - 1; r >= 0; --r) {
        for (int c = r; c >= 0; --c) {
          Scalar rest = inverse[c * h + r];
          for (int below = r + 1; below < h; ++below) rest -= g[below * h + r] * g[below * h + c];
          if (c == r && (std::imag(rest) != 0 || !std::isgreater(std::real(rest), 0))) return false;
          g[r * h + c] = c == r ? Scalar(std::sqrt(std::real(rest))) : rest / g[r * h + r];
        }
      }
    }
    return true;
  }

  /// x = G x
  void multiply(Scalar *x) const {
    with_height(height_, [&](auto h) {
      for (const Scalar *g = roots_.data(), *end = g + roots_.size(); g != end; g += h * h, x += h) {
        for (int r = h - 1; r >= 0; --r) {
          x[r] *= g[r * h + r];
          for (int c = 0; c < r; ++c) x[r] += g[r * h + c] * x[c];
        }
      }
    });
  }

  /// x = inverse(G) b
  void divide(const Scalar *b, Scalar *x) const {
    with_height(height_, [&](auto h) {
      for (const Scalar *g = roots_.data(), *end = g + roots_.size(); g != end; g += h * h, b += h, x += h) {
        for (int r = 0; r < h; ++r) {
          Scalar rest = b[r];
          for (int c = 0; c < r; ++c) rest -= g[r * h + c] * x[c];
          x[r] = rest / g[r * h + r];
        }
      }
    });
  }

  std::size_t bytes() const { return roots_.size() * sizeof(Scalar); }

 private:
  int height_ = 1;
  /// Each by rows.
  std::vector<Scalar> roots_;
};

}  // namespace nap
