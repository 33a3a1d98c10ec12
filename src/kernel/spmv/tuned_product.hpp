// The products on a matrix's own arrays, by whichever loop is fastest for this matrix on this processor.
#pragma once

#include <algorithm>

#include "kernel/simd/race.hpp"
#include "kernel/spmv/spmv.hpp"

namespace nap {

/// It belongs to one pattern. The loops race on pieces of the first products, and `pause(row)` is called between
/// pieces, with the first row that is still to come.
template <class Int, class Scalar>
class TunedProduct {
 public:
  using Matrix = CsrMatrix<Int, Scalar>;
  using Kernels = SpmvKernels<Int, Scalar>;

  TunedProduct() = default;
  TunedProduct(const CsrPattern<Int> &a, RowRuns runs) : runs_(std::move(runs)) {
    // Reading the clock would be a large part of a smaller product, and prefetching is of no use in the cache.
    constexpr std::int64_t fewest_timed = 1 << 12, fewest_streamed = 1 << 15;
    const std::int64_t entries = a.entries();
    const unsigned by_runs = runs_.list.empty() ? 0 : bit_of(RowLoop::runs);
    const unsigned paired = entries >= 6 * std::int64_t{a.rows} ? bit_of(RowLoop::paired) : 0;
    const unsigned by_row = bit_of(RowLoop::plain) | (entries >= fewest_streamed ? bit_of(RowLoop::streamed) : 0);
    forward_ = Race(entries >= fewest_timed ? by_row | paired | by_runs : std::max({by_row, paired, by_runs}));
    transposed_ = Race(by_row);
  }

  /// y = A x + addend. `addend` may be null, or y.
  template <class Pause>
  void multiply(const Kernels &kernels, const Matrix &a, const Scalar *x, const Scalar *addend, Scalar *y,
                Pause pause) {
    in_pieces(a.pattern, forward_, pause, [&](RowLoop loop, const Place &from, const Place &to) {
      if (loop == RowLoop::runs) kernels.multiply_runs(a, from.run, to.run, from.row, x, addend, y);
      else kernels.multiply_rows(a, loop, from.row, to.row, x, addend, y);
    });
  }

  /// y += transpose(A) x
  template <class Pause>
  void add_transposed(const Kernels &kernels, const Matrix &a, const Scalar *x, Scalar *y, Pause pause) {
    in_pieces(a.pattern, transposed_, pause, [&](RowLoop loop, const Place &from, const Place &to) {
      kernels.add_transposed(a, loop, nullptr, from.row, to.row - from.row, x, y);
    });
  }

  /// The share of PETSc's time that the winner saves. PETSc has a plain loop, and one for equal rows. In the cache
  /// that is as fast as `runs`; from memory it is no faster than the plain one.
  double saving(bool transposed) const {
    const std::int64_t equal = runs_.entries[RowRun::equal];
    const bool has_equal_rows = !transposed && equal > runs_.entries[RowRun::shifted] && equal < fewest_uncached_values;
    const Race &race = transposed ? transposed_ : forward_;
    const Pace &stock = race.pace(static_cast<int>(has_equal_rows ? RowLoop::runs : RowLoop::plain));
    const Pace &ours = race.pace(race.next());
    return race.is_over() && stock.best() > ours.usual() ? 1 - ours.usual() / stock.best() : 0;
  }

  const RowRuns &runs() const { return runs_; }

 private:
  struct Place {
    Int row;
    const RowRun *run;
  };

  static unsigned bit_of(RowLoop loop) { return 1U << static_cast<int>(loop); }

  /// A piece ends where a run does.
  Place end_of_piece(const CsrPattern<Int> &a, Place place) const {
    const std::int64_t goal = a.row_start[place.row] + static_cast<std::int64_t>(values_between_pauses);
    if (goal + static_cast<std::int64_t>(values_between_pauses / 2) >= a.entries())
      return {a.rows, runs_.list.data() + runs_.list.size()};
    const auto row =
        static_cast<Int>(std::lower_bound(a.row_start + place.row, a.row_start + a.rows, goal) - a.row_start);
    if (runs_.list.empty()) return {row, nullptr};
    while (place.row < row) place.row += place.run++->rows;
    return place;
  }

  template <class Pause, class Work>
  void in_pieces(const CsrPattern<Int> &a, Race &race, Pause pause, Work work) const {
    for (Place from{0, runs_.list.data()}; from.row < a.rows;) {
      const Place to = end_of_piece(a, from);
      if (from.row > 0) pause(from.row);
      race.run(a.row_start[to.row] - a.row_start[from.row],
               [&](int loop) { work(static_cast<RowLoop>(loop), from, to); });
      from = to;
    }
  }

  RowRuns runs_;
  Race forward_, transposed_;
};

}  // namespace nap
