// The arithmetic of an incomplete factor other than its solve, inode after inode in their natural order.
#pragma once

#include <vector>

#include "kernel/sweep/factor_storage.hpp"

namespace nap {

/// A pivot passes only if it is well clear of anything that PETSc would shift or report.
struct PivotLimit {
  double zero;
  bool must_be_positive;
};

/// h is the height of the inodes.
template <class Scalar, int h>
class Elimination {
 public:
  using Part = typename FactorStorage<Scalar>::Part;

  explicit Elimination(const FactorStorage<Scalar> &factor) : factor_(factor) {}

  /// The value of entry k of `a` is `value(k)`. If `symmetric`, only its upper triangle is read.
  /// False at a pivot that does not pass. Throws std::bad_alloc.
  template <bool symmetric, class Int, class Value>
  bool factorise(const CsrPattern<Int> &a, Value value, PivotLimit limit, double *flops) const {
    // The inode in hand, with h values for every column. Those outside its pattern mean nothing.
    const AlignedMemory memory = allocate_aligned(a.rows * h * sizeof(Scalar));
    auto *const dense = static_cast<Scalar *>(memory.get());
    std::fill_n(dense, a.rows * h, Scalar{});
    // For each column of blocks, the last inode that had it. A single update is cheaper than the test.
    std::vector<std::int32_t> last_user(h > 1 ? factor_.inodes() : 0, -1);
    // For each inode, how many columns of its upper part belong to inodes that are done.
    std::vector<std::int32_t> passed(symmetric ? factor_.inodes() : 0);
    std::size_t updates = 0;
    for (std::ptrdiff_t inode = 0; inode < factor_.inodes(); ++inode) {
      const Part lower = factor_.part(Side::lower, inode);
      const Part upper = factor_.part(Side::upper, inode);
      Scalar *const near = dense + inode * h * h;
      const std::ptrdiff_t length = a.row_start[inode * h + 1] - a.row_start[inode * h];
      const bool has_fill = symmetric || length != lower.length + h + upper.length;
      const auto prepare = [&](const Part &part) {
        for (std::ptrdiff_t k = 0; k < part.length && (has_fill || h > 1); k += h) {
          if (has_fill) std::fill_n(near + part.offsets[k] * h, h * h, Scalar{});
          if (h > 1) last_user[inode + part.offsets[k] / h] = static_cast<std::int32_t>(inode);
        }
      };
      if (h > 1) last_user[inode] = static_cast<std::int32_t>(inode);
      if (!symmetric) prepare(lower);
      prepare(upper);
      if constexpr (symmetric) load_upper(a, value, inode, dense);
      else load_whole(a, value, inode, dense);
      double size = 0;
      for (std::ptrdiff_t k = 0; k < lower.length; k += h) {
        const std::ptrdiff_t pivot = inode + lower.offsets[k] / h;
        const auto is_wanted = [&](std::int32_t offset) { return h == 1 || last_user[pivot + offset / h] == inode; };
        Part row = factor_.part(Side::upper, pivot);
        const Scalar *const inverse = inverse_of(row);
        Scalar *const at_pivot = near + lower.offsets[k] * h;
        if constexpr (symmetric) mirror_next_block(row, std::exchange(passed[pivot], passed[pivot] + h), at_pivot);
        updates += eliminate(at_pivot, row, inverse, is_wanted, lower.values + k * h);
        for (int i = 0; i < h * h; ++i) size += magnitude(lower.values[k * h + i]);
      }
      for (std::ptrdiff_t k = 0; k < upper.length; ++k) {
        for (int r = 0; r < h; ++r) size += magnitude(upper.values[k * h + r] = near[upper.offsets[k] * h + r]);
      }
      for (int i = 0; i < h * h; ++i) size += magnitude(inverse_of(upper)[i] = near[i]);
      if (!invert_pivot(inverse_of(upper), size, limit)) return false;
    }
    *flops = static_cast<double>(updates) * h * h + static_cast<double>(a.rows) * (2 * h * h - 1);
    return true;
  }

  /// x = inverse(transpose(factor)) x
  void solve_transposed(Scalar *x) const {
    for (std::ptrdiff_t inode = 0; inode < factor_.inodes(); ++inode) {
      const Part upper = factor_.part(Side::upper, inode);
      Scalar own[h];
      for (int c = 0; c < h; ++c) own[c] = dot(inverse_of(upper) + c * h, x + inode * h);
      std::copy_n(own, h, x + inode * h);
      for (std::ptrdiff_t k = 0; k < upper.length; ++k)
        x[inode * h + upper.offsets[k]] -= dot(upper.values + k * h, own);
    }
    for (std::ptrdiff_t inode = factor_.inodes() - 1; inode > 0; --inode) {
      const Part lower = factor_.part(Side::lower, inode);
      Scalar own[h];
      std::copy_n(x + inode * h, h, own);
      for (std::ptrdiff_t k = 0; k < lower.length; ++k)
        x[inode * h + lower.offsets[k]] -= dot(lower.values + k * h, own);
    }
  }

  /// The product of the factors on their own pattern: a matrix whose ILU(0) they are.
  /// Calls `entry(row, column, value)` for each entry. Throws std::bad_alloc.
  template <class Entry>
  void multiply_out(Entry entry) const {
    std::vector<Scalar> sums(factor_.inodes() * h * h);
    for (std::ptrdiff_t inode = 0; inode < factor_.inodes(); ++inode) {
      const Part lower = factor_.part(Side::lower, inode);
      for (std::ptrdiff_t k = 0; k < lower.length; ++k)
        std::fill_n(&sums[(inode * h + lower.offsets[k]) * h], h, Scalar{});
      for_each_upper(inode,
                     [&](std::ptrdiff_t column, const Scalar *values) { std::copy_n(values, h, &sums[column * h]); });
      for (std::ptrdiff_t k = 0; k < lower.length; k += h) {
        for_each_upper(inode + lower.offsets[k] / h, [&](std::ptrdiff_t column, const Scalar *values) {
          for (int i = 0; i < h * h; ++i) sums[column * h + i % h] += lower.values[k * h + i] * values[i / h];
        });
      }
      const auto report = [&](std::ptrdiff_t column, const Scalar * /*values*/) {
        for (int r = 0; r < h; ++r) entry(inode * h + r, column, sums[column * h + r]);
      };
      for (std::ptrdiff_t k = 0; k < lower.length; ++k) report(inode * h + lower.offsets[k], nullptr);
      for_each_upper(inode, report);
    }
  }

 private:
  static Scalar *inverse_of(const Part &upper) { return upper.values + upper.length * h; }

  static Scalar dot(const Scalar *a, const Scalar *b) {
    Scalar sum = a[0] * b[0];
    for (int r = 1; r < h; ++r) sum += a[r] * b[r];
    return sum;
  }

  /// result = a b, for blocks.
  static void multiply(const Scalar *a, const Scalar *b, Scalar (&result)[h * h]) {
    for (int c = 0; c < h; ++c) {
      for (int r = 0; r < h; ++r) result[c * h + r] = a[r] * b[c * h];
      for (int k = 1; k < h; ++k) {
        for (int r = 0; r < h; ++r) result[c * h + r] += a[k * h + r] * b[c * h + k];
      }
    }
  }

  template <class Int, class Value>
  static void load_whole(const CsrPattern<Int> &a, Value value, std::ptrdiff_t inode, Scalar *dense) {
    const std::ptrdiff_t first = a.row_start[inode * h], length = a.row_start[inode * h + 1] - first;
    for (std::ptrdiff_t k = first; k < first + length; ++k) {
      for (int r = 0; r < h; ++r) dense[a.column[k] * h + r] = value(k + r * length);
    }
  }

  /// Within the diagonal block it also stores the mirror image.
  template <class Int, class Value>
  static void load_upper(const CsrPattern<Int> &a, Value value, std::ptrdiff_t inode, Scalar *dense) {
    Scalar *const block = dense + inode * h * h;
    for (int r = 0; r < h; ++r) {
      const std::ptrdiff_t row = inode * h + r;
      std::ptrdiff_t k = a.row_start[row + 1];
      do {
        --k;
        dense[a.column[k] * h + r] = value(k);
      } while (a.column[k] > row);
      for (int c = 0; c < r; ++c) block[c * h + r] = block[r * h + c];
    }
  }

  /// Narrows a pivot's row to the columns that are not `passed`, and stores the transpose of their first block.
  static void mirror_next_block(Part &row, std::int32_t passed, Scalar *to) {
    constexpr bool reversed = is_reversed(Side::upper, h);
    row.length -= passed;
    if (!reversed) row.offsets += passed;
    if (!reversed) row.values += passed * h;
    const Scalar *const block = row.values + (reversed ? row.length - 1 : 0);
    for (int i = 0; i < h * h; ++i) to[i] = block[i % h * h + i / h];
  }

  /// Subtracts from the dense inode the multiple of the pivot's row that cancels `block`, and keeps the multiplier.
  /// Returns the flops over h * h.
  template <class IsWanted>
  static std::size_t eliminate(Scalar *block, const Part &row, const Scalar *inverse, IsWanted is_wanted,
                               Scalar *kept) {
    Scalar multiplier[h * h];
    Scalar product[h * h];
    multiply(block, inverse, multiplier);
    std::copy_n(multiplier, h * h, kept);
    for (std::ptrdiff_t k = 0; k < row.length; k += h) {
      if (!is_wanted(row.offsets[k])) continue;
      Scalar *const target = block + row.offsets[k] * h;
      multiply(multiplier, row.values + k * h, product);
      for (int i = 0; i < h * h; ++i) target[i] -= product[i];
    }
    return 2 * static_cast<std::size_t>(row.length) + h;
  }

  /// Without exchanges of rows the pivots are those of PETSc's pointwise elimination. It compares them with its limit,
  /// or with that times the size of their row, which in a block grows with the multipliers.
  static bool invert_pivot(Scalar *block, double row_size, PivotLimit limit) {
    double least = (h == 1 ? 2 : 64) * limit.zero * (1 + row_size);
    return invert_block<h, false>(block, [&](const Scalar &pivot, double largest) {
      const double size = magnitude(pivot);
      if (!std::isgreater(limit.must_be_positive ? static_cast<double>(std::real(pivot)) : size, least)) return false;
      if (h > 1) least *= largest / size;
      return true;
    });
  }

  /// Calls `visit(column, values)` for the columns of D and of U.
  template <class Visit>
  void for_each_upper(std::ptrdiff_t inode, Visit visit) const {
    const Part upper = factor_.part(Side::upper, inode);
    Scalar diagonal[h * h];
    std::copy_n(inverse_of(upper), h * h, diagonal);
    invert_block<h, true>(diagonal, [](const Scalar &, double) { return true; });
    for (int c = 0; c < h; ++c) visit(inode * h + c, diagonal + c * h);
    for (std::ptrdiff_t k = 0; k < upper.length; ++k) visit(inode * h + upper.offsets[k], upper.values + k * h);
  }

  const FactorStorage<Scalar> &factor_;
};

}  // namespace nap
