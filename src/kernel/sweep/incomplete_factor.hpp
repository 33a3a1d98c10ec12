// ILU(k) and ICC(k) in any ordering. ICC is the ILU of the upper triangle and its mirror image.
#pragma once

#include <optional>
#include <vector>

#include "kernel/sweep/diagonal_roots.hpp"
#include "kernel/sweep/elimination.hpp"
#include "kernel/sweep/factor_pattern.hpp"

namespace nap {

template <class Int>
struct FactorChoice {
  int levels = 0;
  bool symmetric = false;
  /// The matrix's row, and column, at each place of the factor. Both are empty for the natural order.
  std::vector<Int> rows, columns;
  /// Gives up unless the matrix consists of blocks.
  bool needs_blocks = false;
};

/// Functions that allocate may throw std::bad_alloc or std::length_error.
template <class Int, class Scalar>
class IncompleteFactor {
 public:
  /// Why it cannot factor a matrix with this pattern, or null.
  const char *analyse(const CsrPattern<Int> &a, FactorChoice<Int> choice) {
    choice_ = std::move(choice);
    if (2 * std::int64_t{a.entries()} > most_scheduled_entries) return too_large_to_schedule;
    if (!is_regular(a)) return irregular_row;
    if (is_reordered()) source_ = reorder(a, choice_.rows, choice_.columns);
    CsrPattern<Int> pattern = source_of(a);
    if (is_reordered() && !is_regular(pattern)) return irregular_row;
    OwnedPattern<Int> mirrored;
    if (choice_.symmetric && !is_symmetric_pattern(pattern)) pattern = (mirrored = mirror_upper(pattern)).view(a.rows);
    int height = tallest_inode;
    while (height > 1 && !has_blocks_of(pattern, height, height)) --height;
    if (height == 1 && choice_.needs_blocks) return "the groups of equal rows do not form regular blocks";
    if (choice_.levels == 0) storage_ = {pattern, height, height};
    else storage_ = {fill_by_levels(pattern, height, choice_.levels).view(a.rows), 1, height};
    work_.resize(choice_.rows.size());
    return nullptr;
  }

  /// Solves are then faster, and keep their bits.
  void sort_by_level() { storage_.sort_by_level(); }

  /// `a` has the pattern that was analysed. False at a pivot that does not pass.
  bool factorise(const CsrMatrix<Int, Scalar> &a, PivotLimit limit, double *flops) {
    const Int *const source = source_.source.empty() ? nullptr : source_.source.data();
    const auto value = [source, values = a.values](std::ptrdiff_t k) {
      return values[source != nullptr ? source[k] : k];
    };
    has_roots_.reset();
    storage_.expect_new_values();
    return with_elimination([&](auto elimination) {
      return choice_.symmetric ? elimination.template factorise<true>(source_of(a.pattern), value, limit, flops)
                               : elimination.template factorise<false>(source_of(a.pattern), value, limit, flops);
    });
  }

  /// Call after `factorise`. False if a value does not fit in single precision.
  bool round_values() { return storage_.round_values(choice_.symmetric); }
  /// A rounded factor needs this before all the functions that follow `solve`.
  void widen_values() { storage_.widen_values(); }

  void solve(const SweepKernels<Int, Scalar> &kernels, const Scalar *b, Scalar *x) {
    in_order_of_factor(choice_.rows, choice_.columns, b, x,
                       [&](const Scalar *from, Scalar *to) { storage_.solve(kernels, from, to); });
  }

  /// Whether this symmetric factor is transpose(R) R for a real R. If so, `solve_half` may be called.
  bool has_halves() {
    if (!has_roots_) has_roots_ = roots_.take(storage_);
    return *has_roots_;
  }

  /// Solves with transpose(R), which is lower, or with R. The vector between the two is in the factor's order.
  void solve_half(const SweepKernels<Int, Scalar> &kernels, Side side, const Scalar *b, Scalar *x) {
    if (side == Side::lower) {
      for (std::size_t i = 0; i < work_.size(); ++i) work_[i] = b[choice_.rows[i]];
      kernels.scheduled(storage_.scheduled(side), {SweepStep::subtract, is_reordered() ? work_.data() : b, x, x});
      return roots_.multiply(x);
    }
    Scalar *const to = is_reordered() ? work_.data() : x;
    roots_.divide(b, to);
    kernels.scheduled(storage_.scheduled(side), {SweepStep::solve, to, to, to});
    for (std::size_t i = 0; i < work_.size(); ++i) x[choice_.columns[i]] = work_[i];
  }

  void solve_transposed(const Scalar *b, Scalar *x) {
    in_order_of_factor(choice_.columns, choice_.rows, b, x, [&](const Scalar *from, Scalar *to) {
      if (from != to) std::copy_n(from, rows(), to);
      with_elimination([&](auto elimination) { elimination.solve_transposed(to); });
    });
  }

  /// Calls `entry(row, column, value)`, in the matrix's own numbering, for a matrix whose ILU(0) this factor is.
  template <class Entry>
  void multiply_out(Entry entry) const {
    with_elimination([&](auto elimination) {
      elimination.multiply_out([&](std::ptrdiff_t row, std::ptrdiff_t column, Scalar value) {
        if (is_reordered()) entry(choice_.rows[row], choice_.columns[column], value);
        else entry(static_cast<Int>(row), static_cast<Int>(column), value);
      });
    });
  }

  std::size_t rows() const { return storage_.inodes() * storage_.height(); }
  const FactorStorage<Scalar> &storage() const { return storage_; }
  std::size_t bytes() const {
    const std::size_t indices = source_.row_start.size() + 2 * source_.column.size() + 2 * choice_.rows.size();
    return storage_.bytes(Side::lower) + storage_.bytes(Side::upper) + roots_.bytes() + indices * sizeof(Int) +
           work_.size() * sizeof(Scalar);
  }

 private:
  static bool is_regular(const CsrPattern<Int> &a) {
    for (Int row = 0; row < a.rows; ++row) {
      if (diagonal_of_sorted_row(a, row) < 0) return false;
    }
    return true;
  }

  bool is_reordered() const { return !choice_.rows.empty(); }
  CsrPattern<Int> source_of(const CsrPattern<Int> &a) const {
    return source_.source.empty() ? a : source_.view(a.rows);
  }

  template <class Work>
  auto with_elimination(Work work) const {
    return with_height(storage_.height(), [&](auto h) { return work(Elimination<Scalar, h>(storage_)); });
  }

  template <class Solve>
  void in_order_of_factor(const std::vector<Int> &in, const std::vector<Int> &out, const Scalar *b, Scalar *x,
                          Solve solve) {
    if (!is_reordered()) return solve(b, x);
    for (std::size_t i = 0; i < in.size(); ++i) work_[i] = b[in[i]];
    solve(work_.data(), work_.data());
    for (std::size_t i = 0; i < out.size(); ++i) x[out[i]] = work_[i];
  }

  FactorChoice<Int> choice_;
  /// Empty if the matrix is factored as it is.
  Rearranged<Int> source_;
  FactorStorage<Scalar> storage_;
  std::vector<Scalar> work_;
  DiagonalRoots<Scalar> roots_;
  /// Empty until it is asked for these values.
  std::optional<bool> has_roots_;
};

}  // namespace nap
