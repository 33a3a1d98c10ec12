// Block Gauss-Seidel on a BAIJ matrix's own arrays.
#pragma once

#include <algorithm>
#include <vector>

#include "kernel/baij/baij.hpp"
#include "kernel/spmv/patterns.hpp"
#include "kernel/sweep/sweep.hpp"

namespace nap {

/// It belongs to one pattern.
template <class Int, class Scalar>
class BlockRelaxation {
 public:
  using Matrix = BaijMatrix<Int, Scalar>;

  /// False if a row is unsorted or has no diagonal block. Throws std::bad_alloc.
  bool analyse(const Matrix &a) {
    const CsrPattern<Int> &p = a.pattern;
    diagonal_.resize(p.rows);
    upper_start_.resize(p.rows);
    residuals_.resize(std::size_t{1} * p.rows * a.block_size);
    for (Int row = 0; row < p.rows; ++row) {
      diagonal_[row] =
          static_cast<Int>(std::find(p.column + p.row_start[row], p.column + p.row_start[row + 1], row) - p.column);
      upper_start_[row] = diagonal_[row] + 1;
      if (diagonal_[row] == p.row_start[row + 1]) return false;
    }
    return has_ascending_rows(p);
  }

  /// `inverses` are those of the diagonal blocks. From a zero guess, a sweep reads only one triangle.
  void run(const BaijKernels<Int, Scalar> &kernels, const Matrix &a, const Scalar *inverses, RelaxationSteps steps,
           const Scalar *b, Scalar *x) {
    const Int *const starts = a.pattern.row_start;
    const std::int64_t triangle = a.value_count() / 2;
    Scalar *const kept = steps.forward && steps.backward ? residuals_.data() : nullptr;
    if (steps.zero_guess && steps.forward)
      kernels.sweep(a, {false, starts, diagonal_.data(), triangle, true, b, x, inverses, nullptr, false, kept});
    if (steps.zero_guess && steps.backward)
      kernels.sweep(a, {true, upper_start_.data(), starts + 1, triangle, true, kept ? kept : b, x, inverses});
    for (std::int64_t done = steps.zero_guess ? 1 : 0; done < steps.iterations; ++done) {
      if (steps.forward)
        kernels.sweep(a, {false, starts, starts + 1, a.value_count(), false, b, x, inverses, nullptr, true});
      if (steps.backward)
        kernels.sweep(a, {true, starts, starts + 1, a.value_count(), false, b, x, inverses, nullptr, true});
    }
  }

 private:
  std::vector<Int> diagonal_, upper_start_;
  std::vector<Scalar> residuals_;
};

}  // namespace nap
