#include <algorithm>
#include <numeric>

#include "kernel/baij/block_ilu.hpp"
#include "kernel/baij/block_relaxation.hpp"
#include "kernel/kernels.hpp"

namespace nap::test {
namespace {

const int block_sizes[] = {2, 3, 4, 5, 6, 7, 8, 9, 15, largest_block};

/// Its heavy entries lie beside the diagonal, so every diagonal block needs pivoting. With a band, ILU(0) is exact.
template <class Int, class Scalar>
struct Banded {
  Banded(int size, Int rows, bool upper_only = false) : size(size) {
    for (Int row = 0; row < rows; pattern.end_row(), ++row) {
      for (Int column = upper_only ? row : std::max<Int>(row - 2, 0); column < std::min(row + 3, rows); ++column)
        pattern.column.push_back(column);
    }
    values = random_vector<Scalar>(pattern.column.size() * size * size, size);
    for (Int row = 0; row < rows && !upper_only; ++row) {
      Scalar *const diagonal = &values[(pattern.row_start[row] + std::min<Int>(row, 2)) * size * size];
      for (int c = 0; c < size; ++c) {
        diagonal[c * size + c] = 0;
        diagonal[c * size + (c + 1) % size] = static_cast<Scalar>(12 * size);
      }
    }
  }

  BaijMatrix<Int, Scalar> view() const { return {{pattern.view(pattern.rows()), values.data()}, size}; }
  std::size_t order() const { return std::size_t{1} * pattern.rows() * size; }

  int size;
  OwnedPattern<Int> pattern;
  std::vector<Scalar> values;
};

/// The order of baij.hpp, for one row of a block or of its transpose.
template <class Scalar>
Scalar even_plus_odd(int size, const Scalar *entries, int stride, const Scalar *x) {
  Scalar sums[] = {entries[0] * x[0], entries[stride] * x[1]};
  for (int c = 2; c < size; ++c) sums[c % 2] += entries[c * stride] * x[c];
  return sums[0] + sums[1];
}

template <class Int, class Scalar>
std::vector<Scalar> reference_product(const Banded<Int, Scalar> &a, bool transposed, const std::vector<Scalar> &x,
                                      std::vector<Scalar> y) {
  const int n = a.size;
  for (Int row = 0; row < a.pattern.rows(); ++row) {
    for (Int k = a.pattern.row_start[row]; k < a.pattern.row_start[row + 1]; ++k) {
      const Int from = transposed ? row : a.pattern.column[k], to = transposed ? a.pattern.column[k] : row;
      for (int i = 0; i < n; ++i)
        y[to * n + i] +=
            even_plus_odd(n, &a.values[k * n * n + (transposed ? i * n : i)], transposed ? 1 : n, &x[from * n]);
    }
  }
  return y;
}

template <class Scalar>
testing::AssertionResult are_close(const std::vector<Scalar> &found, const std::vector<Scalar> &expected) {
  const double allowed = sizeof(Scalar) == sizeof(float) ? 1e-4 : 1e-12;
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (!(std::abs(found[i] - expected[i]) <= allowed * std::abs(expected[i])))
      return testing::AssertionFailure() << "entry " << i << " is " << found[i] << ", not " << expected[i];
  }
  return testing::AssertionSuccess();
}

/// PETSc's storage for ILU(0), without values.
template <class Int, class Scalar>
Banded<Int, Scalar> storage_for(Banded<Int, Scalar> a) {
  const Int rows = a.pattern.rows();
  a.pattern = {};
  for (Int row = 0; row < rows; a.pattern.end_row(), ++row) {
    for (Int column = std::max<Int>(row - 2, 0); column < row; ++column) a.pattern.column.push_back(column);
  }
  for (Int row = rows - 1; row >= 0; --row) {
    for (Int column = row + 1; column < std::min(row + 3, rows); ++column) a.pattern.column.push_back(column);
    a.pattern.column.push_back(row);
  }
  return a;
}

template <class Int, class Scalar>
void expect_products(const Kernels<Int, Scalar> &kernels, int size, int rows) {
  const Banded<Int, Scalar> a(size, rows);
  const auto x = random_vector<Scalar>(a.order(), 1), addend = random_vector<Scalar>(a.order(), 2);
  auto y = addend;
  kernels.baij.multiply(a.view(), x.data(), y.data(), y.data());
  EXPECT_TRUE(same_bits(y, reference_product(a, false, x, addend))) << size;
  kernels.baij.multiply(a.view(), x.data(), nullptr, y.data());
  EXPECT_TRUE(same_bits(y, reference_product(a, false, x, std::vector<Scalar>(a.order())))) << size;
  y = addend;
  kernels.baij.add_transposed(a.view(), x.data(), y.data());
  EXPECT_TRUE(same_bits(y, reference_product(a, true, x, addend))) << size;
}

template <class Int, class Scalar>
void expect_symmetric_product(const Kernels<Int, Scalar> &kernels, int size) {
  const Banded<Int, Scalar> a(size, 9, true);
  const auto x = random_vector<Scalar>(a.order(), 1);
  auto found = random_vector<Scalar>(a.order(), 2), expected = found;
  for_each_entry(a.view(), [&](std::ptrdiff_t row, std::ptrdiff_t column, Scalar value) {
    const bool is_mirrored = size <= 7 || row / size != column / size;
    if (row <= column || !is_mirrored) expected[row] += value * x[column];
    if (row < column && is_mirrored) expected[column] += value * x[row];
  });
  kernels.baij.add_symmetric(a.view(), x.data(), found.data());
  EXPECT_TRUE(are_close(found, expected)) << size;
}

/// Returns the solution. Reversed, the band is the same.
template <class Int, class Scalar>
std::vector<Scalar> expect_exact_factor(const Kernels<Int, Scalar> &kernels, int size, int rows, bool reversed) {
  const Banded<Int, Scalar> a(size, rows);
  const Banded<Int, Scalar> storage = storage_for(a);
  const auto solution = random_vector<Scalar>(a.order(), 1);
  const auto b = reference_product(a, false, solution, std::vector<Scalar>(a.order()));
  std::vector<Scalar> x(a.order());
  std::vector<Int> order(reversed ? rows : 0);
  std::iota(order.rbegin(), order.rend(), 0);
  BlockIlu<Int, Scalar> ilu;
  ilu.analyse(storage.view(), order, order);
  EXPECT_LT(ilu.factorise(kernels.baij, storage.view(), a.view()).sensitivity, 10.0 * size);
  ilu.solve(kernels.baij, storage.view(), b.data(), x.data());
  EXPECT_TRUE(are_close(x, solution)) << size;
  return x;
}

using Baij = EachInstructionSet;

TEST_P(Baij, ProductsHaveTheBitsOfTheReference) {
  for_each_type([](const auto &kernels) {
    for (const int size : block_sizes) expect_products(kernels, size, 11);
    for (const int size : block_sizes) expect_symmetric_product(kernels, size);
  });
  // Large enough to be prefetched.
  expect_products(kernels(), 8, 7000);
}

TEST_P(Baij, AFactorOfABandSolvesExactlyInEitherOrderAndWithThePortableBits) {
  for_each_type([](const auto &kernels) {
    const auto portable = tables_for<std::decay_t<decltype(kernels)>>(InstructionSet::portable);
    for (int size = 2; size <= largest_tuned_block; ++size) {
      for (const bool reversed : {false, true})
        EXPECT_TRUE(same_bits(expect_exact_factor(kernels, size, 7, reversed),
                              expect_exact_factor(portable, size, 7, reversed)));
    }
  });
  expect_exact_factor(kernels(), 4, 50000, true);
}

TEST_P(Baij, ASingularBlockIsReportedHoweverItIsScaled) {
  for (const double last : {0.9, 0.0, std::nan("")}) {
    Banded<int, double> a(3, 1);
    a.values = {0.1e-9, 0.2, 0.3e9, 0.4e-9, 0.5, 0.6e9, 0.7e-9, 0.8, last * 1e9};
    const auto storage = storage_for(a);
    BlockIlu<int, double> ilu;
    ilu.analyse(storage.view(), {}, {});
    const double sensitivity = ilu.factorise(kernels().baij, storage.view(), a.view()).sensitivity;
    EXPECT_EQ(sensitivity < 1e3, last == 0) << sensitivity;
    EXPECT_EQ(sensitivity < 1e14, last == 0) << sensitivity;
  }
}

TEST(BaijRelaxation, RefusesUnsortedRowsAndAMissingDiagonal) {
  Banded<int, double> a(2, 4);
  BlockRelaxation<int, double> relaxation;
  EXPECT_TRUE(relaxation.analyse(a.view()));
  std::swap(a.pattern.column[1], a.pattern.column[2]);
  EXPECT_FALSE(relaxation.analyse(a.view()));
  std::iota(a.pattern.column.begin(), a.pattern.column.begin() + 3, 1);
  EXPECT_FALSE(relaxation.analyse(a.view()));
}

INSTANTIATE_TEST_SUITE_P(All, Baij, EachInstructionSet::all(), EachInstructionSet::name);

}  // namespace
}  // namespace nap::test
