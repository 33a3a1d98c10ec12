// The pattern of a product. An entry is in it if any term reaches it, whatever the values.
#pragma once

#include <limits>
#include <stdexcept>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/spgemm/column_sorter.hpp"
#include "kernel/spgemm/spgemm.hpp"
#include "kernel/spmv/patterns.hpp"

namespace nap {

/// A matrix would have more entries on this rank than its index type can count.
class CountOverflow : public std::length_error {
 public:
  CountOverflow() : std::length_error("too many entries") {}
};

template <class Int>
Int checked_count(std::int64_t count) {
  if (count > std::numeric_limits<Int>::max()) throw CountOverflow();
  return static_cast<Int>(count);
}

template <class Int>
struct SpgemmPattern : OwnedPattern<Int> {
  /// The number of products of two blocks.
  std::int64_t terms = 0;
};

/// The left operand is `first` and `second` side by side.
template <class Int>
class PatternFinder {
 public:
  PatternFinder(const CsrPattern<Int> &first, const CsrPattern<Int> &second, const CsrPattern<Int> &right)
      : first_(first), second_(second), right_(right), last_row_(right.columns, -1), found_(right.columns + 1) {}

  /// Each entry stands for `block_size` scalars. Throws CountOverflow, before it has taken the memory.
  SpgemmPattern<Int> find(int block_size, bool sorted) {
    Int longest = 0;
    for (Int row = 0; row < right_.rows; ++row) longest = std::max(longest, right_.length(row));
    const double left_entries = static_cast<double>(first_.entries()) + static_cast<double>(second_.entries());
    const double most = std::min(left_entries * longest, static_cast<double>(first_.rows) * right_.columns);
    if (most * block_size > static_cast<double>(std::numeric_limits<Int>::max())) check_count(block_size);

    SpgemmPattern<Int> product;
    ColumnSorter<Int> sorter(sorted ? right_.columns : 0);
    product.row_start.reserve(first_.rows + 1);
    reserve_huge(product.column, static_cast<std::size_t>(std::min(most, 1.2 * estimate_entries())));
    for (Int row = 0; row < first_.rows; ++row) {
      Int *const end = found_.data() + gather(row, product.terms);
      if (sorted) sorter.sort(found_.data(), end);
      product.column.insert(product.column.end(), found_.data(), end);
      product.end_row();
    }
    return product;
  }

 private:
  /// Puts the row's columns at the start of `found_`, and returns their number.
  std::ptrdiff_t gather(Int row, std::int64_t &terms) {
    Int *const found = found_.data();
    Int *const last_row = last_row_.data();
    const CsrPattern<Int> right = right_;
    std::ptrdiff_t count = 0;
    // Whether a column is new cannot be predicted, so there is no branch on it. No address depends on it either, or
    // the next load might wait for it.
    const auto mark = [&](const Int *column, const Int *end) {
      terms += end - column;
      for (std::ptrdiff_t left = end - column; left > 0; left -= 64, column += 64) {
        std::uint64_t is_new = 0;
#pragma GCC unroll 4
        for (std::ptrdiff_t i = std::min<std::ptrdiff_t>(left, 64) - 1; i >= 0; --i)
          is_new = 2 * is_new + (std::exchange(last_row[column[i]], row) != row ? 1 : 0);
        for (; is_new != 0; is_new &= is_new - 1) found[count++] = column[__builtin_ctzll(is_new)];
      }
    };
    // Nor can the length of a short row, so those are first joined, with the excess of each copy overwritten.
    constexpr std::ptrdiff_t room = 512, step = 8, longest_joined = 4 * step;
    const std::ptrdiff_t last_joined_start = right.entries() - longest_joined;
    Int joined[room + longest_joined];
    Int *next = joined;
    const auto add = [&](const CsrPattern<Int> &part, Int shift) {
      for (const Int *k = part.column + part.row_start[row], *last = k + part.length(row); k != last; ++k) {
        const std::ptrdiff_t start = right.row_start[*k + shift], length = right.row_start[*k + shift + 1] - start;
        if (length > longest_joined || start > last_joined_start) {
          mark(right.column + start, right.column + start + length);
          continue;
        }
        std::ptrdiff_t copied = 0;
        do std::memcpy(next + copied, right.column + start + copied, step * sizeof(Int));
        while ((copied += step) < length);
        if ((next += length) > joined + room) mark(joined, std::exchange(next, joined));
      }
    };
    add(first_, 0);
    if (second_.rows > 0) add(second_, first_.columns);
    mark(joined, next);
    return count;
  }

  /// From a sample of the rows. A list that grows is copied into fresh pages each time.
  double estimate_entries() {
    constexpr Int stride = 61;
    std::int64_t count = 0, unused = 0;
    for (Int row = first_.rows - 1; row >= 0; row -= stride) count += gather(row, unused);
    std::fill(last_row_.begin(), last_row_.end(), -1);
    return static_cast<double>(count) * std::min(stride, first_.rows);
  }

  void check_count(int block_size) {
    std::int64_t count = 0;
    std::int64_t unused = 0;
    for (Int row = 0; row < first_.rows; ++row) {
      const bool is_copy = first_.length(row) == 1 && (second_.rows == 0 || second_.length(row) == 0);
      count += is_copy ? right_.length(first_.column[first_.row_start[row]]) : gather(row, unused);
      checked_count<Int>(count * block_size);
    }
    std::fill(last_row_.begin(), last_row_.end(), -1);
  }

  CsrPattern<Int> first_, second_, right_;
  /// For each column, the last row that had it.
  std::vector<Int> last_row_;
  std::vector<Int> found_;
};

}  // namespace nap
