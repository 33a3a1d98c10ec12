// Operations on the local parts of vectors. vector_kernels.hpp implements them for each instruction set.
//
// The order of arithmetic is the same for all. A dot product adds entry i to the partial sum numbered i modulo
// `partial_sums`, and then adds the upper half of those sums to the lower half until one is left. Every other operation
// takes its terms from left to right, as written here. Products and sums are rounded separately.
#pragma once

#include <cstddef>

namespace nap {

template <class Scalar>
constexpr int partial_sums = 64 / sizeof(Scalar) > 1 ? 64 / sizeof(Scalar) : 1;

/// The most vectors that one loop reads, and so the most that `add_multiples` takes.
constexpr int vectors_at_once = 4;
/// The most that `dots` takes.
constexpr int vectors_in_pass = 32;
/// A pass over many vectors goes window by window, so that the one vector that meets them all stays in the cache.
constexpr std::ptrdiff_t entries_in_window = 8192;

/// An output may be the same array as an input.
template <class Scalar>
struct VectorKernels {
  using Array = const Scalar *;

  /// results[j] = sum of x[i] y[j][i], with the complex conjugates of y if `conjugate` is set.
  void (*dots)(std::ptrdiff_t n, Array x, const Array *y, int count, bool conjugate, Scalar *results);
  /// z = y + a[0] x[0] + a[1] x[1] + ...
  void (*add_multiples)(std::ptrdiff_t n, Array y, Array a, const Array *x, int count, Scalar *z);
  /// z = a[0] x[0] + a[1] x[1] + ..., with two or three terms.
  void (*combine)(std::ptrdiff_t n, Array a, const Array *x, int count, Scalar *z);
  /// z[i] = x[i] y[i]
  void (*multiply_entries)(std::ptrdiff_t n, Array x, Array y, Scalar *z);
};

}  // namespace nap
