#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cfenv>
#include <cmath>
#include <complex>
#include <set>

#include "kernel/kernels.hpp"
#include "kernel/sliced/sliced_matrix.hpp"
#include "kernel/spmv/tuned_product.hpp"
#include "support/patterns.hpp"

namespace nap::test {
namespace {

template <class Int, class Scalar>
struct Matrix {
  Int columns = 0;
  std::vector<Int> start{0}, column;
  std::vector<Scalar> value;

  CsrPattern<Int> pattern() const { return {static_cast<Int>(start.size() - 1), columns, start.data(), column.data()}; }

  void add_row(const std::set<int> &row, std::mt19937_64 &random) {
    for (const int c : row) {
      column.push_back(c);
      value.push_back(random_scalar<Scalar>(random));
    }
    start.push_back(static_cast<Int>(column.size()));
  }

  void append(const Matrix &part) {
    const Int before = start.back();
    for (std::size_t row = 1; row < part.start.size(); ++row) start.push_back(before + part.start[row]);
    column.insert(column.end(), part.column.begin(), part.column.end());
    value.insert(value.end(), part.value.begin(), part.value.end());
    columns = std::max(columns, part.columns);
  }

  CsrMatrix<Int, Scalar> arrays() const { return {pattern(), value.data()}; }

  /// Renumbers the columns, so that rows are unsorted and some repeat a column.
  Matrix scrambled(std::uint64_t seed) const {
    Matrix result = *this;
    for (Int &c : result.column) c = seed % 2 == 0 ? columns - 1 - c : (c * 7 + 3) % columns / 2 * 2;
    return result;
  }
};

bool has_panels(std::uint64_t seed) { return seed % 50 == 9; }

/// Long, scattered rows, among which a few are empty or much longer.
template <class Int, class Scalar>
Matrix<Int, Scalar> scattered_matrix(std::uint64_t seed) {
  std::mt19937_64 random(seed);
  Matrix<Int, Scalar> a;
  a.columns = seed < 100 ? 20000 : 250000;
  for (int i = 0; i < (seed < 50 ? 2100 : 700); ++i) {
    std::set<int> row;
    const int length = i % 29 == 0 ? 0 : i == 333 ? 600 : 36 + below(random, 20);
    for (int k = 0; k < length; ++k) row.insert(below(random, static_cast<int>(a.columns)));
    a.add_row(row, random);
  }
  return a;
}

/// Stretches of rows of every kind that the format tells apart.
template <class Int, class Scalar>
Matrix<Int, Scalar> mixed_matrix(std::uint64_t seed) {
  if (has_panels(seed)) return scattered_matrix<Int, Scalar>(seed);
  std::mt19937_64 random(seed);
  Matrix<Int, Scalar> a;
  const int rows = below(random, seed % 10 == 0 ? 5000 : 200);
  const int columns = 1 + below(random, seed % 7 == 0 ? 200000 : rows + 20);
  a.columns = columns;
  std::set<int> row;
  for (int i = 0, kind = 0, repeats = 0; i < rows; ++i) {
    if (i % (seed % 10 == 4 ? 5 + seed / 10 : 24) == 0)
      kind = seed % 10 == 3 ? 3 : seed % 10 == 4 ? 3 * below(random, 2) : below(random, 7);
    if (repeats-- <= 0) {
      row.clear();
      repeats = kind == 3 ? below(random, 7) : 0;
      const int length = kind < 2 || kind == 6                ? 0
                         : kind == 5 && below(random, 8) == 0 ? below(random, 300)
                         : seed % 4 == 1                      ? 5
                                                              : below(random, kind == 2 ? 3 : 14);
      for (int k = 0; k < length; ++k) row.insert(below(random, columns));
      for (int k = 0; k < 12 && kind == 6; ++k) {
        if (below(random, 6) != 0) row.insert((columns - 1) * k / 11);
      }
      for (const int offset : {-9, -1, 0, 1, 2, 17}) {
        if (kind < 2 && i + offset >= 0 && i + offset < columns && (kind == 0 || below(random, 8) != 0))
          row.insert(i + offset);
      }
    }
    a.add_row(row, random);
  }
  return a;
}

template <class Int>
std::vector<Int> all_rows(const CsrPattern<Int> &pattern) {
  std::vector<Int> rows(pattern.rows);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

template <class Int, class Scalar>
SlicedMatrix<Scalar> slice(const Matrix<Int, Scalar> &a, const Kernels<Int, Scalar> &kernels,
                           const std::vector<Int> &rows) {
  SlicedMatrix<Scalar> sliced(make_slices(a.pattern(), rows), kernels.spmv.multiply_slices);
  sliced.refresh(a.pattern(), a.value.data());
  return sliced;
}

void no_pause(std::int64_t /*row*/) {}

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

TEST(Sliced, TheTestMatricesHaveEveryKindOfSlice) {
  std::set<std::tuple<SliceKind, int, LaneRows, bool>> kinds;
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    const auto a = mixed_matrix<int, double>(seed);
    const SliceStructure structure = make_slices(a.pattern(), all_rows(a.pattern()));
    EXPECT_EQ(!structure.batches.empty() && structure.batches.back().continues_rows, has_panels(seed)) << seed;
    for (const Batch &batch : structure.batches) {
      for (std::size_t i = batch.first_slice; i < batch.first_slice + batch.slice_count; ++i) {
        kinds.emplace(batch.kind, batch.height, structure.slices[i].lane_rows, structure.slices[i].masked_steps > 0);
      }
    }
  }
  EXPECT_EQ(kinds.count({SliceKind::column, 1, LaneRows::consecutive, true}), 1U);
  for (const bool masked : {false, true}) {
    EXPECT_EQ(kinds.count({SliceKind::diagonal, 1, LaneRows::consecutive, masked}), 1U);
    EXPECT_EQ(kinds.count({SliceKind::narrow, 1, LaneRows::one_row, masked}), 1U);
    EXPECT_EQ(kinds.count({SliceKind::wide, 1, LaneRows::listed, masked}), 1U);
    for (int height = 1; height <= max_height; ++height)
      EXPECT_EQ(kinds.count({SliceKind::narrow, height, LaneRows::listed, masked}), 1U);
  }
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

TEST_P(Spmv, KeepsRepeatedValuesOnceAndFollowsAChangeToAnyOfThem) {
  std::mt19937_64 random(1);
  Matrix<int, double> a;
  a.columns = 30000;
  for (int i = 0; i < 29000; ++i)
    a.add_row(i % 50 == 0 ? std::set{i, i + 1, i + 70} : std::set{i, i + 1, i + 2, i + 70}, random);
  std::fill(a.value.begin(), a.value.end(), 0.3);
  const auto x = random_vector<double>(a.columns, 1);
  SlicedMatrix<double> sliced = slice(a, kernels(), all_rows(a.pattern()));
  EXPECT_LT(sliced.bytes(), a.value.size() * sizeof(double) / 2);
  for (const std::size_t stride : {a.value.size(), std::size_t{1001}, std::size_t{37}, std::size_t{1}}) {
    for (std::size_t k = stride / 2; k < a.value.size(); k += stride) a.value[k] = random_scalar<double>(random);
    sliced.refresh(a.pattern(), a.value.data());
    std::vector<double> expected(a.pattern().rows), found(expected);
    multiply_add(a.pattern(), a.value.data(), x.data(), expected.data());
    sliced.multiply(x.data(), nullptr, found.data(), no_pause);
    ASSERT_TRUE(same_bits(found, expected)) << stride;
  }
}

TEST_P(Spmv, CodesFewDistinctValuesAndFollowsWhenTheyBecomeMany) {
  Matrix<int, double> a;
  for (std::uint64_t seed = 1; a.pattern().entries() < fewest_uncached_values * 11 / 10; ++seed) {
    const auto part = mixed_matrix<int, double>(has_panels(seed) ? 1 : seed);
    a.append(part);
  }
  const auto x = random_vector<double>(a.columns, 1);
  SlicedMatrix<double> sliced(make_slices(a.pattern(), all_rows(a.pattern())), kernels().spmv.multiply_slices);
  for (const std::size_t distinct : {3, 8000, 9000, 3}) {
    auto values = random_vector<double>(distinct, distinct);
    values[0] = 0;
    values[1] = -0.0;
    for (std::size_t k = 0; k < a.value.size(); ++k) a.value[k] = values[k * 7 % distinct];
    const bool has_been_full = sliced.form() == ValueForm::full && sliced.bytes() > sliced.structure().bytes();
    sliced.refresh(a.pattern(), a.value.data());
    EXPECT_EQ(sliced.form(), distinct <= 8000 && !has_been_full ? ValueForm::coded : ValueForm::full) << distinct;
    std::vector<double> expected(a.pattern().rows, -0.0), found(expected);
    multiply_add(a.pattern(), a.value.data(), x.data(), expected.data());
    sliced.multiply(x.data(), found.data(), found.data(), no_pause);
    ASSERT_TRUE(same_bits(found, expected)) << distinct;
  }
}

/// Returns the number of runs until the race is over.
int finish(Race &race, const std::function<double(int entrant, int run)> &seconds) {
  int runs = 0;
  while (!race.is_over()) race.record(seconds(race.next(), runs++), 1);
  return runs;
}

TEST(Race, DropsClearLosersEarlyAndIgnoresOneDisturbedRun) {
  Race clear(0b1011), close(0b0111), alone(0b0100);
  EXPECT_EQ(finish(clear, [](int entrant, int) { return entrant == 1 ? 1.0 : 2.0; }), 6);
  EXPECT_EQ(clear.next(), 1);
  EXPECT_EQ(finish(close, [](int entrant, int run) { return run == 0 ? 50 : 1.1 - 0.01 * entrant; }), 3 * Pace::laps);
  EXPECT_EQ(close.next(), 2);
  EXPECT_TRUE(alone.is_over());
  EXPECT_EQ(alone.next(), 2);
}

TEST(Sliced, LongRowsThatShareCacheLinesStayWhole) {
  std::mt19937_64 random(1);
  Matrix<int, double> a;
  a.columns = 30000;
  for (int i = 0; i < 1000; ++i) {
    std::set<int> row;
    for (int k = 0; k < 81; ++k) row.insert(i + k / 9 * 3000 + k % 9);
    a.add_row(row, random);
  }
  EXPECT_TRUE(make_slices(a.pattern(), all_rows(a.pattern())).pieces.empty());
}

TEST(Sliced, PausesInALongProduct) {
  Matrix<int, double> a{1 << 20, {}, {}, std::vector<double>(1 << 20, 1)};
  a.start.resize(a.columns + 1);
  std::iota(a.start.begin(), a.start.end(), 0);
  a.column.assign(a.start.begin(), a.start.end() - 1);
  std::vector<double> y(a.columns);
  int pauses = 0;
  slice(a, tables_for<Kernels<int, double>>(best_instruction_set()), all_rows(a.pattern()))
      .multiply(a.value.data(), nullptr, y.data(), [&](std::int64_t) { ++pauses; });
  EXPECT_GE(pauses, 4);
  EXPECT_EQ(y, a.value);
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

TEST_P(Spmv, ARoundedCopyHasTheBitsOfTheRoundedMatrix) {
  for (std::uint64_t seed = 1; seed < 22; ++seed) {
    auto a = mixed_matrix<int, double>(seed);
    const auto x = random_vector<double>(a.columns, 1);
    const std::vector<float> singles(a.value.begin(), a.value.end());
    const std::vector<double> rounded(singles.begin(), singles.end());
    std::vector<double> expected(a.pattern().rows), found(expected);
    multiply_add(a.pattern(), rounded.data(), x.data(), expected.data());
    SlicedMatrix<double> sliced(make_slices(a.pattern(), all_rows(a.pattern())), kernels().spmv.multiply_slices);
    ASSERT_TRUE(sliced.refresh_rounded(a.pattern(), a.value.data()));
    sliced.multiply(x.data(), nullptr, found.data(), no_pause);
    ASSERT_TRUE(same_bits(found, expected)) << seed;
    for (const double unfit : {1e39, -1e-39, std::nan("")}) {
      if (a.value.empty()) continue;
      a.value.back() = unfit;
      EXPECT_FALSE(sliced.refresh_rounded(a.pattern(), a.value.data()));
    }
  }
}

TEST_P(Spmv, SeveralColumnsMatchOneAtATime) {
  const auto a = mixed_matrix<int, double>(3);
  const std::size_t rows = a.pattern().rows;
  const std::size_t stride = a.columns + 5;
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
  }
}

}  // namespace
}  // namespace nap::test
