// One rank's part of A B, transpose(A) B and transpose(P) A P.
#pragma once

#include <array>
#include <numeric>

#include "kernel/spgemm/joined_rows.hpp"

namespace nap {

enum class SpgemmKind { ab, atb, ptap };

/// The result's rows are the rank's own for A B. For the other two they are the local columns of the operand that is
/// transposed, and those of other ranks are partial sums for their owners. Its columns are the local ones of B or P.
///
/// Functions that allocate may throw std::bad_alloc or CountOverflow.
template <class Int, class Scalar>
class LocalSparseProduct {
 public:
  using Rows = RankRows<Int, Scalar>;

  /// `fetched` has the row of `b` for each ghost of `a`; it is empty for transpose(A) B.
  LocalSparseProduct(SpgemmKind kind, const Rows &a, const Rows &b, const GlobalRows &fetched)
      : kind_(kind), right_(b, fetched) {
    if (kind == SpgemmKind::atb) left_ = {a, {}};
    choose_shape(a, b);
    if (kind != SpgemmKind::atb) {
      const auto [first, second] = plain_left(a).parts;
      product_ = PatternFinder(first.pattern, second.pattern, right_.matrix().pattern)
                     .find(shape_.rows * shape_.columns, kind == SpgemmKind::ab);
    }
    if (kind == SpgemmKind::ptap) middle_ = std::move(product_);
    if (kind != SpgemmKind::ab) {
      transpose(transposed_operand().own_rows().pattern);
      product_ = PatternFinder<Int>(transposed_left().parts[0].pattern, {}, last_right().pattern)
                     .find(height() * shape_.columns, true);
    }
    work_.resize(std::size_t{1} * right_.columns().count() * std::max(shape_.rows, height()));
  }

  /// Two thirds of its memory is for values, which it needs only during a product. GAMG squares a graph without any.
  void reserve_values() {
    right_.reserve_values();
    left_.reserve_values();
    if (!middle_values_) middle_values_ = allocate_aligned(middle_entries() * sizeof(Scalar));
  }
  void release_values() {
    right_.release_values();
    left_.release_values();
    middle_values_.reset();
  }

  Scalar *fetched_values() { return right_.fetched_values(); }

  /// Call before `multiply_rows`. The operands have the patterns that they had at first, and the fetched values are in
  /// place.
  void take_values(const SpgemmKernels<Int, Scalar> &kernels, const Rows &a, const Rows &b) {
    const Int columns = right_.matrix().pattern.columns;
    right_.copy_values(b);
    if (kind_ == SpgemmKind::atb) left_.copy_values(a);
    if (kind_ != SpgemmKind::ptap) return;
    auto *const values = static_cast<Scalar *>(middle_values_.get());
    kernels.multiply(shape_, plain_left(a), right_.matrix(),
                     {middle_.view(columns), 0, middle_.rows(), 0, columns, values, nullptr}, work_.data());
  }

  /// The result's rows from `first` to before `end`, which are multiples of `height()`. If `other` is given, it gets
  /// the entries in other ranks' columns.
  void multiply_rows(const SpgemmKernels<Int, Scalar> &kernels, const Rows &a, Int first, Int end, Scalar *own,
                     Scalar *other = nullptr) {
    const Int columns = right_.matrix().pattern.columns;
    SpgemmTarget<Int, Scalar> result{product_.view(columns), first / height(), end / height(), 0, columns, own, other};
    if (other != nullptr) {
      result.first_own = right_.columns().first_own() / shape_.columns;
      result.end_own = right_.columns().end_own() / shape_.columns;
    }
    if (kind_ == SpgemmKind::ab) kernels.multiply(shape_, plain_left(a), right_.matrix(), result, work_.data());
    else kernels.multiply({height(), inner(), shape_.columns}, transposed_left(), last_right(), result, work_.data());
  }

  Int rows() const { return product_.rows() * height(); }
  /// Of the blocks of the result.
  int height() const { return kind_ == SpgemmKind::ptap ? shape_.columns : shape_.rows; }

  /// Where the values of a row of the result start, if they are all put in one array.
  std::ptrdiff_t row_start(Int row) const {
    const int h = height();
    if (h == 1) return std::ptrdiff_t{product_.row_start[row]} * shape_.columns;
    const std::ptrdiff_t earlier_in_block = row % h == 0 ? 0 : row % h * product_.view(0).length(row / h);
    return (std::ptrdiff_t{product_.row_start[row / h]} * h + earlier_in_block) * shape_.columns;
  }
  std::size_t entries() const { return product_.column.size() * height() * shape_.columns; }

  /// Calls `visit(global column)` for each entry of a row of the result, in ascending order.
  template <class Visit>
  void for_each_column(Int row, Visit visit) const {
    const Int block = height() == 1 ? row : row / height();
    for (Int k = product_.row_start[block]; k < product_.row_start[block + 1]; ++k) {
      for (int c = 0; c < shape_.columns; ++c) visit(right_.columns().global(product_.column[k] * shape_.columns + c));
    }
  }

  /// Appends the row's own columns, counted from the rank's first, and the global numbers of its others.
  void append_row(Int row, std::vector<Int> &own, std::vector<Int> &other) const {
    const LocalColumns<Int> &columns = right_.columns();
    const int width = shape_.columns;
    const Int *first = product_.column.data() + product_.row_start[row / height()];
    const Int *const end = product_.column.data() + product_.row_start[row / height() + 1];
    const auto append_others = [&](const Int *from, const Int *to) {
      for (; from != to; ++from) {
        for (int c = 0; c < width; ++c) other.push_back(columns.global(*from * width + c));
      }
    };
    const Int *const start = first, *last = end;
    while (first != last && *first * width < columns.first_own()) ++first;
    while (first != last && last[-1] * width >= columns.end_own()) --last;
    append_others(start, first);
    append_others(last, end);
    own.resize(own.size() + (last - first) * width);
    Int *to = own.data() + own.size() - (last - first) * width;
    const Int shift = columns.first_own();
    if (width == 1) std::transform(first, last, to, [shift](Int column) { return column - shift; });
    for (; width > 1 && first != last; ++first, to += width) std::iota(to, to + width, *first * width - shift);
  }

  const JoinedRows<Int, Scalar> &transposed_operand() const { return kind_ == SpgemmKind::atb ? left_ : right_; }
  const BlockShape &shape() const { return shape_; }

  double flops() const {
    const std::int64_t middle = middle_.terms * shape_.rows * shape_.inner;
    return 2.0 * static_cast<double>(middle + product_.terms * height() * inner()) * shape_.columns;
  }

  std::size_t bytes() const {
    return right_.bytes() + left_.bytes() + blocks_[0].bytes() + blocks_[1].bytes() + middle_.bytes() +
           product_.bytes() + transpose_.bytes() + source_.size() * sizeof(Int) +
           ((middle_values_ ? middle_entries() : 0) + work_.size()) * sizeof(Scalar);
  }

 private:
  /// Of the blocks in the last multiplication.
  int inner() const { return kind_ == SpgemmKind::ptap ? shape_.rows : shape_.inner; }
  std::size_t middle_entries() const { return middle_.column.size() * shape_.rows * shape_.columns; }

  void choose_shape(const Rows &a, const Rows &b) {
    const bool transposed = kind_ == SpgemmKind::atb;
    const BlockShape shape{transposed ? a.block_width : a.block_height, b.block_height, b.block_width};
    const LocalColumns<Int> &columns = right_.columns();
    if (!shape.has_kernel() || (kind_ == SpgemmKind::ptap && shape.rows != shape.inner)) return;
    if (columns.first_own() % shape.columns != 0 || columns.end_own() % shape.columns != 0) return;
    if (!has_blocks_of(right_.matrix().pattern, shape.inner, shape.columns)) return;
    if (transposed) {
      if (left_.columns().first_own() % shape.rows != 0 || left_.columns().end_own() % shape.rows != 0) return;
      if (!has_blocks_of(left_.matrix().pattern, shape.inner, shape.rows)) return;
      left_.group_into_blocks(shape.inner, shape.rows);
    } else {
      const CsrPattern<Int> parts[] = {a.diagonal.pattern, a.off_diagonal.pattern};
      if (!has_blocks_of(parts[0], shape.rows, shape.inner) || !has_blocks_of(parts[1], shape.rows, shape.inner))
        return;
      for (const int p : {0, 1}) blocks_[p] = pattern_of_blocks(parts[p], shape.rows, shape.inner);
    }
    right_.group_into_blocks(shape.inner, shape.columns);
    shape_ = shape;
  }

  void transpose(const CsrPattern<Int> &p) {
    transpose_.row_start = column_starts(p);
    resize_huge(transpose_.column, p.entries());
    // A null source would mean that there is no transpose.
    resize_huge(source_, p.entries() + 1);
    const int block_height = inner();
    const int block_width = height();
    for_transposed_entries(p, transpose_.row_start, [&](Int row, Int k, Int position) {
      transpose_.column[position] = row;
      source_[position] = (p.row_start[row] * (block_height - 1) + k) * block_width;
    });
  }

  LeftOperand<Int, Scalar> plain_left(const Rows &a) const {
    LeftOperand<Int, Scalar> left{{a.diagonal, a.off_diagonal}};
    for (int p = 0; p < 2 && !shape_.is_scalar(); ++p)
      left.parts[p].pattern = blocks_[p].view(left.parts[p].pattern.columns / shape_.inner);
    return left;
  }

  LeftOperand<Int, Scalar> transposed_left() const {
    const CsrMatrix<Int, Scalar> original = transposed_operand().own_rows();
    return {
        {{transpose_.view(original.pattern.rows), original.values}, {}}, source_.data(), original.pattern.row_start};
  }

  CsrMatrix<Int, Scalar> last_right() const {
    if (kind_ == SpgemmKind::atb) return right_.matrix();
    return {middle_.view(right_.matrix().pattern.columns), static_cast<const Scalar *>(middle_values_.get())};
  }

  SpgemmKind kind_;
  BlockShape shape_;
  /// `left_` is the A of transpose(A) B.
  JoinedRows<Int, Scalar> right_, left_;
  /// The blocks of the two parts of any other A.
  std::array<OwnedPattern<Int>, 2> blocks_;
  /// A P, with unsorted rows.
  SpgemmPattern<Int> middle_;
  AlignedMemory middle_values_;
  OwnedPattern<Int> transpose_;
  std::vector<Int> source_;
  SpgemmPattern<Int> product_;
  std::vector<Scalar> work_;
};

}  // namespace nap
