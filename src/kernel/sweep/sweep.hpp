// Triangular sweeps, of which SOR (relaxation.hpp) and the solves of ILU and ICC (incomplete_factor.hpp) are made.
//
// An inode is one to five consecutive rows with the same columns. A sweep takes one strict triangle T of the matrix of
// inodes, and the inverses of its diagonal blocks D. reference.hpp defines the order of arithmetic. It can run on the
// matrix's own arrays, inode after inode, or on a copy in the order of a schedule (schedule.hpp), in which neighbouring
// inodes do not wait for each other. Both give the same bits.
#pragma once

#include <cstdint>

#include "kernel/spmv/spmv.hpp"

namespace nap {

struct RelaxationSteps {
  bool forward;
  bool backward;
  bool zero_guess;
  std::int64_t iterations;
};

constexpr int tallest_inode = 5;

enum class Side { lower, upper };

constexpr Side opposite(Side side) { return side == Side::lower ? Side::upper : Side::lower; }

enum class SweepStep {
  subtract,     ///< y = b - T x
  solve,        ///< y = inverse(D) (b - T x)
  relax,        ///< y = keep y + inverse(D) (b - T x)
  correct,      ///< y = keep y + inverse(D) (0 - T x)
  scale_first,  ///< y = inverse(D) b - T x; only with values in single precision
};

/// If y is x, an inode sees the new values of the inodes before it: the sweep solves a triangular system. b may be y.
template <class Scalar>
struct SweepOperands {
  SweepStep step;
  const Scalar *b;
  const Scalar *x;
  Scalar *y;
  Scalar keep{};
};

/// A matrix with sorted rows and full diagonal blocks.
template <class Int, class Scalar>
struct SplitMatrix {
  CsrMatrix<Int, Scalar> matrix;
  Int inodes;
  /// Null if every inode is one row.
  const std::uint8_t *heights;
  /// For each inode, where its diagonal block starts in its first row.
  const Int *diagonal;
  /// The inverse blocks one after the other, each by columns, and their end.
  const Scalar *inverses;
  const Scalar *inverses_end;
};

/// Single rows up to this length have a loop for each length.
constexpr int longest_unrolled_row = 4;

/// Consecutive inodes of a schedule that have one height.
struct InodeRun {
  std::int32_t inodes;
  std::int32_t height;
  /// The length that they all have if their loop is unrolled, or -1.
  std::int32_t length;
  /// The list of columns that they all have, or -1.
  std::int32_t list;
  /// Whether they all have the values of the first, which alone are stored. Only if they have one list.
  bool shares_values = false;
};

/// A schedule and its values, as plain arrays. See SweepSchedule.
template <class Scalar>
struct ScheduledTriangle {
  const InodeRun *first_run, *last_run;
  const std::int32_t *rows, *end_of_rows, *lists, *offsets;
  const Scalar *values;
  bool has_inverses;
  /// Too long for a core's own cache.
  bool has_long_vectors;
};

template <class Int, class Scalar>
struct SweepKernels {
  void (*in_place)(const SplitMatrix<Int, Scalar> &, Side, const SweepOperands<Scalar> &);
  /// The bits of `subtract` with the other triangle and then a sweep of this one, in one pass over the matrix.
  void (*both_in_place)(const SplitMatrix<Int, Scalar> &, Side, const SweepOperands<Scalar> &subtraction,
                        const SweepOperands<Scalar> &);
  void (*scheduled)(const ScheduledTriangle<Scalar> &, const SweepOperands<Scalar> &);
  /// Only if `has_single_form`.
  void (*scheduled_single)(const ScheduledTriangle<float> &, const SweepOperands<Scalar> &);
};

/// A single row takes its upper terms from right to left, so that the value that it must wait for comes last.
constexpr bool is_reversed(Side side, int height) { return side == Side::upper && height == 1; }

}  // namespace nap
