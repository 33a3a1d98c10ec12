#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cfenv>
#include <cmath>
#include <complex>
#include <set>

#include "kernel/spmv/matrices.hpp"
#include "kernel/spmv/tuned_product.hpp"

namespace nap::test {
namespace {

/// Calls `check(y)` with the result of every way to form y = A x + addend. `addend` may be empty.
template <class Int, class Scalar, class Check>
void multiply_every_way(const Kernels<Int, Scalar> &kernels, const Matrix<Int, Scalar> &a, const Scalar *x,
                        const std::vector<Scalar> &addend, Check check) {
  const Int rows = a.pattern().rows;
  const Scalar *const start = addend.empty() ? nullptr : addend.data();
  const auto attempt = [&](const char *way, std::vector<Scalar> y, const auto &multiply) {
    SCOPED_TRACE(way);
    multiply(y.data());
    check(y);
  };
  const std::vector<Scalar> rubbish(rows, 7);
  attempt("sliced", rubbish,
          [&](Scalar *y) { slice(a, kernels, all_rows(a.pattern())).multiply(x, start, y, no_pause); });
  for (const RowLoop loop : {RowLoop::plain, RowLoop::paired, RowLoop::streamed}) {
    attempt("rows", rubbish, [&](Scalar *y) {
      kernels.spmv.multiply_rows(a.arrays(), loop, 0, rows / 3, x, start, y);
      kernels.spmv.multiply_rows(a.arrays(), loop, rows / 3, rows, x, start, y);
    });
  }
  TunedProduct<Int, Scalar> tuned(a.pattern(), find_runs(a.pattern()));
  for (int turn = 0; turn < Race::most_entrants; ++turn)
    attempt("race", rubbish, [&](Scalar *y) { tuned.multiply(kernels.spmv, a.arrays(), x, start, y, no_pause); });
  if (const std::vector<RowRun> list = find_runs(a.pattern()).list; !list.empty()) {
    attempt("runs", rubbish, [&](Scalar *y) {
      const RowRun *const middle = list.data() + list.size() / 2;
      const Int row = kernels.spmv.multiply_runs(a.arrays(), list.data(), middle, 0, x, start, y);
      ASSERT_EQ(kernels.spmv.multiply_runs(a.arrays(), middle, list.data() + list.size(), row, x, start, y), rows);
    });
  }
  if (!start) return;
  std::vector<Int> halves[2];
  for (Int row = 0; row < rows; ++row) halves[row / 37 % 2].push_back(row);
  attempt("sliced halves", addend, [&](Scalar *y) {
    for (const auto &half : halves) slice(a, kernels, half).multiply(x, y, y, no_pause);
  });
  attempt("listed halves", addend, [&](Scalar *y) {
    for (const auto &half : halves)
      kernels.spmv.add_listed_rows(a.arrays(), half.data(), static_cast<Int>(half.size()), x, y);
  });
}

template <class Int, class Scalar>
void expect_the_references_bits(const Kernels<Int, Scalar> &kernels, const Matrix<Int, Scalar> &a,
                                const std::vector<Scalar> &x, const std::vector<Scalar> &addend) {
  std::vector<Scalar> expected = addend;
  expected.resize(a.pattern().rows);
  multiply_add(a.pattern(), a.value.data(), x.data(), expected.data());
  multiply_every_way(kernels, a, x.data(), addend, [&](const auto &y) { ASSERT_TRUE(same_bits(y, expected)); });
}

template <class Int, class Scalar>
Matrix<Int, Scalar> transpose(const Matrix<Int, Scalar> &a) {
  Matrix<Int, Scalar> t{a.pattern().rows, column_starts(a.pattern()), a.column, a.value};
  for_transposed_entries(a.pattern(), t.start, [&](Int row, Int k, Int place) {
    t.column[place] = row;
    t.value[place] = a.value[k];
  });
  return t;
}

template <class Int, class Scalar>
void compare_with_reference(const Kernels<Int, Scalar> &kernels) {
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    SCOPED_TRACE(seed);
    const auto sorted = mixed_matrix<Int, Scalar>(seed);
    const auto x = random_vector<Scalar>(sorted.columns, seed);
    const auto y = random_vector<Scalar>(sorted.pattern().rows, seed + 1);
    for (const auto &a : {sorted, sorted.scrambled(seed)}) {
      expect_the_references_bits(kernels, a, x, {});
      expect_the_references_bits(kernels, a, x, y);

      std::vector<Scalar> expected = x;
      std::vector<Scalar> found = x;
      multiply_transposed_add(a.pattern(), a.value.data(), y.data(), expected.data());
      for (const RowLoop loop : {RowLoop::plain, RowLoop::streamed}) {
        found = x;
        kernels.spmv.add_transposed(a.arrays(), loop, nullptr, 0, a.pattern().rows, y.data(), found.data());
        ASSERT_TRUE(same_bits(found, expected));
      }
      const auto t = transpose(a);
      slice(t, kernels, all_rows(t.pattern())).multiply(y.data(), x.data(), found.data(), no_pause);
      ASSERT_TRUE(same_bits(found, expected));
    }
  }
}

class Spmv : public EachInstructionSet {};
INSTANTIATE_TEST_SUITE_P(Each, Spmv, Spmv::all(), Spmv::name);

TEST_P(Spmv, GivesTheReferencesBitsForSortedAndUnsortedRows) {
  for_each_type([](const auto &kernels) { compare_with_reference(kernels); });
}

template <class Int, class Scalar>
void multiply_large_matrices(const Kernels<Int, Scalar> &kernels) {
  // Short rows and long ones, with every kind of run.
  for (const int length : {7, 53}) {
    std::mt19937_64 random(length);
    Matrix<Int, Scalar> a;
    a.columns = 100000;
    for (int i = 0; a.column.size() < 300000; ++i) {
      const int kind = i / 43 % 3;
      std::set<int> row;
      for (int k = 0; k < length; ++k) row.insert(kind == 0 ? i + k : kind == 1 ? i / 3 + k : below(random, 100000));
      a.add_row(row, random);
    }
    for (const std::int64_t entries : find_runs(a.pattern()).entries) ASSERT_GT(entries, 0);
    const auto x = random_vector<Scalar>(a.columns, 1);
    expect_the_references_bits(kernels, a, x, {});
    expect_the_references_bits(kernels, a, x, random_vector<Scalar>(a.pattern().rows, 2));
  }
}

TEST_P(Spmv, GivesTheSameBitsOnMatricesThatAreLargeEnoughForPrefetching) {
  for_each_type([](const auto &kernels) { multiply_large_matrices(kernels); });
}

template <class Int, class Scalar>
void multiply_minus_zeros(const Kernels<Int, Scalar> &kernels) {
  for (std::uint64_t seed = 1; seed < 9; ++seed) {
    const auto a = mixed_matrix<Int, Scalar>(seed);
    expect_the_references_bits(kernels, a, std::vector<Scalar>(a.columns, -Scalar{}),
                               std::vector<Scalar>(a.pattern().rows, -Scalar{}));
  }
}

TEST_P(Spmv, KeepsTheSignOfZero) {
  for_each_type([](const auto &kernels) { multiply_minus_zeros(kernels); });
}

TEST_P(Spmv, LetsInfinityReachOnlyItsOwnRowsAndRaisesNothing) {
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    SCOPED_TRACE(seed);
    const auto a = mixed_matrix<int, double>(seed);
    auto x = random_vector<double>(a.columns, seed);
    for (std::size_t i = seed % 11; i < x.size(); i += 11) x[i] = HUGE_VAL;
    std::feclearexcept(FE_ALL_EXCEPT);
    expect_the_references_bits(kernels(), a, x, {});
    ASSERT_EQ(std::fetestexcept(FE_INVALID | FE_OVERFLOW | FE_DIVBYZERO), 0);
  }
}

TEST_P(Spmv, StaysInsideTheVector) {
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t room = 512 * page;
  auto *memory = static_cast<char *>(mmap(nullptr, room + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  ASSERT_EQ(mprotect(memory + page, room, PROT_READ | PROT_WRITE), 0);
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    const auto sorted = mixed_matrix<int, double>(seed);
    const auto a = seed % 3 == 0 ? sorted.scrambled(seed) : sorted;
    // Up against the forbidden page before it, and then the one after.
    for (double *x :
         {reinterpret_cast<double *>(memory + page), reinterpret_cast<double *>(memory + page + room) - a.columns}) {
      multiply_every_way(kernels(), a, x, {}, [](const auto &y) { ASSERT_EQ(y, std::vector<double>(y.size())); });
    }
  }
  munmap(memory, room + 2 * page);
}

TEST(RowRuns, TheTestMatricesHaveEveryKindAndTheTableIsSmall) {
  std::set<std::pair<int, int>> kinds;
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    const auto a = mixed_matrix<int, double>(seed);
    const RowRuns found = find_runs(a.pattern());
    for (const RowRun &run : found.list) kinds.emplace(run.kind, run.rows);
    EXPECT_LE(found.list.size() * sizeof(RowRun), a.value.size() * 12 * 6 / 100) << seed;
  }
  for (int rows = 2; rows <= 4; ++rows) EXPECT_EQ(kinds.count({RowRun::equal, rows}), 1U) << rows;
  for (int rows = 4; rows <= 16; ++rows) EXPECT_EQ(kinds.count({RowRun::shifted, rows}), 1U) << rows;
}

TEST_P(Spmv, TheRowsBeforeAPauseAreFinal) {
  int pauses = 0;
  for (const std::uint64_t seed : {9, 109, 20, 30}) {
    const auto part = mixed_matrix<int, double>(seed);
    Matrix<int, double> a;
    while (a.value.size() < 4 * values_between_pauses) a.append(part);
    const auto x = random_vector<double>(a.columns, 1);
    std::vector<double> expected(a.pattern().rows), y(expected.size(), 7);
    multiply_add(a.pattern(), a.value.data(), x.data(), expected.data());
    const auto pause = [&](std::ptrdiff_t row) {
      pauses += row > 0 ? 1 : 0;
      EXPECT_TRUE(std::equal(y.begin(), y.begin() + row, expected.begin())) << seed;
    };
    slice(a, kernels(), all_rows(a.pattern())).multiply(x.data(), nullptr, y.data(), pause);
    std::fill(y.begin(), y.end(), 7);
    TunedProduct<int, double>(a.pattern(), find_runs(a.pattern()))
        .multiply(kernels().spmv, a.arrays(), x.data(), nullptr, y.data(), pause);
  }
  EXPECT_GE(pauses, 12);
}

TEST_P(Spmv, SeveralColumnsMatchOneAtATime) {
  const auto a = mixed_matrix<int, double>(3);
  const std::size_t rows = a.pattern().rows;
  const std::size_t stride = a.columns + 5;
  std::vector<double> work(std::size_t{lanes} * a.columns, 1);
  for (std::size_t count = 1; count <= 19; ++count) {
    const auto x = random_vector<double>(stride * count, 1);
    std::vector<double> expected(rows * count);
    auto found = random_vector<double>(rows * count, 2);
    auto sliced = found;
    for (const bool add : {false, true}) {
      for (std::size_t c = 0; c < count; ++c)
        multiply_add(a.pattern(), a.value.data(), &x[c * stride], &expected[c * rows]);
      kernels().spmv.multiply_columns(a.arrays(), {x.data(), stride}, {found.data(), rows}, count, add);
      ASSERT_TRUE(same_bits(found, expected));
      slice(a, kernels(), all_rows(a.pattern()))
          .multiply_columns({x.data(), stride}, {sliced.data(), rows}, count, add);
      ASSERT_TRUE(same_bits(sliced, expected));
      if (add || count < lanes / 2) continue;
      std::vector<double> by_rows(rows * count, 1);
      kernels().spmv.multiply_columns_by_rows(a.arrays(), false, {x.data(), stride}, {by_rows.data(), rows}, count,
                                              work.data());
      ASSERT_TRUE(same_bits(by_rows, expected));
    }

    const auto y = random_vector<double>(rows * count, 3);
    found = x;
    expected = x;
    for (std::size_t c = 0; c < count; ++c) {
      std::fill_n(&expected[c * stride], a.columns, 0);
      multiply_transposed_add(a.pattern(), a.value.data(), &y[c * rows], &expected[c * stride]);
    }
    kernels().spmv.multiply_columns_transposed(a.arrays(), {y.data(), rows}, {found.data(), stride}, count);
    ASSERT_TRUE(same_bits(found, expected));
    if (count < lanes / 2) continue;
    found = x;
    kernels().spmv.multiply_columns_by_rows(a.arrays(), true, {y.data(), rows}, {found.data(), stride}, count,
                                            work.data());
    ASSERT_TRUE(same_bits(found, expected));
  }
}

TEST(Structure, IsSeenInPairsOfEqualRowsAtEverySize) {
  std::mt19937_64 random(1);
  Matrix<int, double> singles, pairs;
  for (int point = 0; point < 600; ++point) {
    std::set<int> row;
    while (row.size() < 5) row.insert(below(random, 1000));
    singles.add_row(row, random);
    for (int unknown = 0; unknown < 2; ++unknown) pairs.add_row(row, random);
    ASSERT_TRUE(is_unstructured(singles.pattern())) << point;
    ASSERT_FALSE(is_unstructured(pairs.pattern())) << point;
  }
}

}  // namespace
}  // namespace nap::test
