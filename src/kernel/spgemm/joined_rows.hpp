// A rank's rows of a parallel matrix as one matrix, followed by rows from other ranks.
#pragma once

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/spgemm/spgemm_pattern.hpp"

namespace nap {

/// A rank's rows as MPIAIJ stores them.
template <class Int, class Scalar>
struct RankRows {
  CsrMatrix<Int, Scalar> diagonal, off_diagonal;
  /// The global number of the diagonal block's first column, and of each column of the other block.
  Int first_column = 0;
  const Int *ghost_columns = nullptr;
  /// What the matrix says that its blocks are. They need not be full.
  int block_height = 1, block_width = 1;

  Int rows() const { return diagonal.pattern.rows; }
};

/// Rows with global column numbers.
struct GlobalRows {
  const std::int64_t *start = nullptr;
  const std::int64_t *column = nullptr;
  std::ptrdiff_t rows = 0;

  std::int64_t entries() const { return rows > 0 ? start[rows] : 0; }
};

/// Numbers the columns that a rank knows of, in their global order. So no array has the global size.
template <class Int>
class LocalColumns {
 public:
  LocalColumns() = default;
  /// `others` may be in any order, and may repeat columns or name the rank's own.
  LocalColumns(Int first_global, Int own, std::vector<Int> others) : first_global_(first_global), own_(own) {
    others.erase(std::remove_if(others.begin(), others.end(), [&](Int global) { return is_own(global); }),
                 others.end());
    std::sort(others.begin(), others.end());
    others_.assign(others.begin(), std::unique(others.begin(), others.end()));
    first_own_ = others_before(first_global);
  }

  Int count() const { return own_ + static_cast<Int>(others_.size()); }
  Int first_own() const { return first_own_; }
  Int end_own() const { return first_own_ + own_; }

  Int local(Int global) const {
    if (is_own(global)) return global - first_global_ + first_own_;
    return others_before(global) + (global > first_global_ ? own_ : 0);
  }
  Int global(Int local) const {
    if (local < first_own_) return others_[local];
    return local < end_own() ? local - first_own_ + first_global_ : others_[local - own_];
  }

 private:
  bool is_own(Int global) const { return global >= first_global_ && global - first_global_ < own_; }
  Int others_before(Int global) const {
    return static_cast<Int>(std::lower_bound(others_.begin(), others_.end(), global) - others_.begin());
  }

  Int first_global_ = 0, own_ = 0, first_own_ = 0;
  std::vector<Int> others_;
};

/// An own row has the entries of the diagonal block first. Functions that allocate may throw std::bad_alloc.
template <class Int, class Scalar>
class JoinedRows {
 public:
  JoinedRows() = default;
  JoinedRows(const RankRows<Int, Scalar> &own, const GlobalRows &fetched) : own_rows_(own.rows()) {
    const CsrPattern<Int> &diagonal = own.diagonal.pattern;
    const CsrPattern<Int> &off_diagonal = own.off_diagonal.pattern;
    std::vector<Int> others(own.ghost_columns, own.ghost_columns + off_diagonal.columns);
    others.insert(others.end(), fetched.column, fetched.column + fetched.entries());
    columns_ = {own.first_column, diagonal.columns, std::move(others)};
    for (Int ghost = 0; ghost < off_diagonal.columns; ++ghost)
      ghosts_.push_back(columns_.local(own.ghost_columns[ghost]));

    own_entries_ = checked_count<Int>(std::int64_t{diagonal.entries()} + off_diagonal.entries());
    resize_huge(pattern_.column, checked_count<Int>(own_entries_ + fetched.entries()));
    pattern_.row_start.resize(own_rows_ + fetched.rows + 1);
    for (Int row = 1; row <= own_rows_; ++row)
      pattern_.row_start[row] = diagonal.row_start[row] + off_diagonal.row_start[row];
    const Int shift = columns_.first_own();
    join(
        own, pattern_.column.data(), [&](Int k) { return diagonal.column[k] + shift; },
        [&](Int k) { return ghosts_[off_diagonal.column[k]]; });
    for (std::ptrdiff_t row = 1; row <= fetched.rows; ++row)
      pattern_.row_start[own_rows_ + row] = own_entries_ + static_cast<Int>(fetched.start[row]);
    for (std::int64_t k = 0; k < fetched.entries(); ++k)
      pattern_.column[own_entries_ + k] = columns_.local(static_cast<Int>(fetched.column[k]));
    value_bytes_ = pattern_.column.size() * sizeof(Scalar);
  }

  void reserve_values() {
    if (!values_) values_ = allocate_aligned(value_bytes_);
  }
  void release_values() { values_.reset(); }

  /// From now on the pattern has one entry for each block.
  void group_into_blocks(int height, int width) {
    if (height * width == 1) return;
    pattern_ = pattern_of_blocks(matrix().pattern, height, width);
    own_rows_ /= height;
    width_ = width;
  }

  /// `own` has the pattern that it had at first.
  void copy_values(const RankRows<Int, Scalar> &own) {
    join(
        own, values(), [from = own.diagonal.values](Int k) { return from[k]; },
        [from = own.off_diagonal.values](Int k) { return from[k]; });
  }
  Scalar *fetched_values() { return values() + own_entries_; }

  CsrMatrix<Int, Scalar> matrix() const { return {pattern_.view(columns_.count() / width_), values()}; }
  CsrMatrix<Int, Scalar> own_rows() const {
    CsrMatrix<Int, Scalar> own = matrix();
    own.pattern.rows = own_rows_;
    return own;
  }
  const LocalColumns<Int> &columns() const { return columns_; }
  /// The local number of a column of the off-diagonal block.
  Int column_of_ghost(Int ghost) const { return ghosts_[ghost]; }
  std::size_t bytes() const { return pattern_.bytes() + (values_ ? value_bytes_ : 0); }

 private:
  Scalar *values() const { return static_cast<Scalar *>(values_.get()); }

  /// Most rows have no ghosts, and are copied in long stretches.
  template <class Item, class Diagonal, class OffDiagonal>
  static void join(const RankRows<Int, Scalar> &own, Item *to, Diagonal diagonal, OffDiagonal off_diagonal) {
    const Int *const ends = own.off_diagonal.pattern.row_start + 1;
    for (Int row = 0, k = 0, l = 0; row < own.rows(); ++row) {
      if (ends[row] == l && row + 1 < own.rows()) continue;
      for (const Int end = own.diagonal.pattern.row_start[row + 1]; k < end; ++k) *to++ = diagonal(k);
      for (const Int end = ends[row]; l < end; ++l) *to++ = off_diagonal(l);
    }
  }

  OwnedPattern<Int> pattern_;
  LocalColumns<Int> columns_;
  std::vector<Int> ghosts_;
  Int own_rows_ = 0, own_entries_ = 0;
  int width_ = 1;
  AlignedMemory values_;
  std::size_t value_bytes_ = 0;
};

}  // namespace nap
