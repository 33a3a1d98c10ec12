// Block ILU in the arrays that PETSc's symbolic phase has made.
#pragma once

#include <vector>

#include "kernel/baij/baij.hpp"

namespace nap {

/// It keeps only tables. `storage` always has the factor's columns and values, and the starts of L's rows.
template <class Int, class Scalar>
class BlockIlu {
 public:
  using Matrix = BaijMatrix<Int, Scalar>;
  using Kernels = BaijKernels<Int, Scalar>;

  /// The factor is that of A(rows, columns). Both are empty in the natural ordering. Throws std::bad_alloc.
  void analyse(const Matrix &storage, std::vector<Int> rows, std::vector<Int> columns) {
    const Int count = storage.pattern.rows;
    upper_start_.resize(count);
    diagonal_.resize(count);
    places_.assign(count, -1);
    for (Int row = count - 1, k = storage.pattern.entries(); row >= 0; --row) {
      upper_start_[row] = k;
      while (storage.pattern.column[k] != row) ++k;
      diagonal_[row] = k++;
    }
    rows_ = std::move(rows);
    columns_ = std::move(columns);
    factor_column_.resize(columns_.size());
    for (std::size_t j = 0; j < columns_.size(); ++j) factor_column_[columns_[j]] = static_cast<Int>(j);
    work_.resize(rows_.size() * storage.block_size);
  }

  bool is_natural() const { return rows_.empty(); }
  std::int64_t value_count(const Matrix &storage) const {
    return (std::int64_t{diagonal_[0]} + 1) * storage.block_size * storage.block_size;
  }

  EliminationResult factorise(const Kernels &kernels, const Matrix &storage, const Matrix &a) {
    const BlockFactor<Int, Scalar> factor{storage.pattern.rows,
                                          storage.pattern.column,
                                          const_cast<Scalar *>(storage.values),
                                          storage.pattern.row_start,
                                          upper_start_.data(),
                                          diagonal_.data(),
                                          or_null(rows_),
                                          or_null(factor_column_)};
    return kernels.eliminate(a, factor, places_.data());
  }

  void solve(const Kernels &kernels, const Matrix &storage, const Scalar *b, Scalar *x) {
    const Int *const starts = storage.pattern.row_start;
    const std::int64_t in_lower = storage.value_count(), in_upper = value_count(storage) - in_lower;
    Scalar *const y = is_natural() ? x : work_.data();
    BlockPass<Int, Scalar> lower{false, starts, starts + 1, in_lower, false, b, y};
    BlockPass<Int, Scalar> upper{true, upper_start_.data(), diagonal_.data(), in_upper, false, y,
                                 y,    storage.values,      diagonal_.data()};
    lower.place_in_b = or_null(rows_);
    upper.copy = is_natural() ? nullptr : x;
    upper.place_in_copy = or_null(columns_);
    kernels.sweep(storage, lower);
    kernels.sweep(storage, upper);
  }

 private:
  static const Int *or_null(const std::vector<Int> &list) { return list.empty() ? nullptr : list.data(); }

  std::vector<Int> upper_start_, diagonal_, places_;
  std::vector<Int> rows_, columns_, factor_column_;
  std::vector<Scalar> work_;
};

}  // namespace nap
