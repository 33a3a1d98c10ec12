#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cfenv>
#include <cmath>
#include <complex>
#include <set>

#include "kernel/spmv/sliced_matrix.hpp"
#include "support/patterns.hpp"

namespace nap::test {
namespace {

template <class Scalar>
Scalar random_scalar(std::mt19937_64 &random) {
  const auto real = [&] { return std::uniform_real_distribution<double>(0.5, 1)(random); };
  if constexpr (std::is_floating_point_v<Scalar>) return static_cast<Scalar>(real());
  else return {real(), real()};
}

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
    if (i % 24 == 0) kind = seed % 10 == 3 ? 3 : below(random, 7);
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
std::vector<std::int32_t> all_rows(const CsrPattern<Int> &pattern) {
  std::vector<std::int32_t> rows(pattern.rows);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

template <class Int, class Scalar>
SlicedMatrix<Scalar> slice(const Matrix<Int, Scalar> &a, SliceKernels<Scalar> kernels,
                           const std::vector<std::int32_t> &rows) {
  SlicedMatrix<Scalar> sliced(make_slices(a.pattern(), rows), kernels);
  sliced.refresh(a.pattern(), a.value.data());
  return sliced;
}

template <class Scalar>
std::vector<Scalar> random_vector(std::size_t size, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<Scalar> vector(size);
  for (Scalar &entry : vector) entry = random_scalar<Scalar>(random);
  return vector;
}

template <class Scalar>
void expect_close(const std::vector<Scalar> &found, const std::vector<Scalar> &expected) {
  const auto epsilon = std::numeric_limits<decltype(std::abs(Scalar{}))>::epsilon();
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (found[i] != expected[i]) {
      ASSERT_LE(std::abs(found[i] - expected[i]), 50 * epsilon * std::abs(expected[i])) << "entry " << i;
    }
  }
}

void no_pause() {}

template <class Int, class Scalar>
void compare_with_reference(SliceKernels<Scalar> kernels) {
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    SCOPED_TRACE(seed);
    const auto a = mixed_matrix<Int, Scalar>(seed);
    const auto sliced = slice(a, kernels, all_rows(a.pattern()));
    const auto x = random_vector<Scalar>(a.columns, seed);
    const auto y = random_vector<Scalar>(a.pattern().rows, seed + 1);

    std::vector<Scalar> expected(y.size());
    std::vector<Scalar> found = y;
    multiply_add(a.pattern(), a.value.data(), x.data(), expected.data());
    sliced.multiply(x.data(), nullptr, found.data(), no_pause);
    expect_close(found, expected);

    multiply_add(a.pattern(), a.value.data(), x.data(), (expected = y).data());
    sliced.multiply(x.data(), y.data(), found.data(), no_pause);
    expect_close(found, expected);

    // In place, and in two subsets of the rows.
    std::vector<std::int32_t> halves[2];
    for (const std::int32_t row : all_rows(a.pattern())) halves[row / 37 % 2].push_back(row);
    found = y;
    for (const auto &rows : halves) slice(a, kernels, rows).multiply(x.data(), found.data(), found.data(), no_pause);
    expect_close(found, expected);

    multiply_transposed_add(a.pattern(), a.value.data(), y.data(), (expected = x).data());
    sliced.multiply_transposed_add(y.data(), (found = x).data(), no_pause);
    expect_close(found, expected);
  }
}

/// AVX-512's source, in whatever instructions this build has.
struct EightWide {
  using Scalar = double;
  static constexpr int width = 8;
};

class Kernels : public testing::TestWithParam<std::string> {
 protected:
  void SetUp() override {
    const InstructionSet set = GetParam() == "avx512" ? InstructionSet::avx512
                               : GetParam() == "avx2" ? InstructionSet::avx2
                                                      : InstructionSet::portable;
    if (set > best_instruction_set()) GTEST_SKIP() << "this processor lacks " << name_of(set);
    kernels_ = GetParam() == "eight_wide" ? SliceProducts<EightWide>::kernels() : double_kernels(set);
  }

  SliceKernels<double> kernels_{};
};

INSTANTIATE_TEST_SUITE_P(Each, Kernels, testing::Values("portable", "avx2", "avx512", "eight_wide"),
                         [](const auto &test) { return test.param; });

TEST_P(Kernels, MatchTheReference) {
  compare_with_reference<std::int32_t>(kernels_);
  compare_with_reference<std::int64_t>(kernels_);
}

TEST_P(Kernels, LetInfinityReachOnlyItsOwnRowsAndRaiseNothing) {
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    SCOPED_TRACE(seed);
    const auto a = mixed_matrix<int, double>(seed);
    const auto sliced = slice(a, kernels_, all_rows(a.pattern()));
    auto x = random_vector<double>(a.columns, seed);
    auto y = random_vector<double>(a.pattern().rows, seed);
    for (std::size_t i = seed % 11; i < x.size(); i += 11) x[i] = HUGE_VAL;
    for (std::size_t i = seed % 13; i < y.size(); i += 13) y[i] = HUGE_VAL;
    std::vector<double> expected[] = {std::vector<double>(y.size()), std::vector<double>(x.size())};
    std::vector<double> found[] = {expected[0], expected[1]};
    multiply_add(a.pattern(), a.value.data(), x.data(), expected[0].data());
    multiply_transposed_add(a.pattern(), a.value.data(), y.data(), expected[1].data());
    std::feclearexcept(FE_ALL_EXCEPT);
    sliced.multiply(x.data(), nullptr, found[0].data(), no_pause);
    sliced.multiply_transposed_add(y.data(), found[1].data(), no_pause);
    ASSERT_EQ(std::fetestexcept(FE_INVALID | FE_OVERFLOW | FE_DIVBYZERO), 0);
    for (int i = 0; i < 2; ++i) {
      expect_close(found[i], expected[i]);
      for (std::size_t k = 0; k < found[i].size(); ++k) ASSERT_EQ(std::isinf(found[i][k]), std::isinf(expected[i][k]));
    }
  }
}

TEST_P(Kernels, StayInsideTheVector) {
  const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  const std::size_t room = 512 * page;
  auto *memory = static_cast<char *>(mmap(nullptr, room + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  ASSERT_EQ(mprotect(memory + page, room, PROT_READ | PROT_WRITE), 0);
  for (std::uint64_t seed = 0; seed < 150; ++seed) {
    const auto a = mixed_matrix<int, double>(seed);
    const auto sliced = slice(a, kernels_, all_rows(a.pattern()));
    std::vector<double> y(a.pattern().rows);
    // Up against the forbidden page before it, and then the one after.
    for (double *x :
         {reinterpret_cast<double *>(memory + page), reinterpret_cast<double *>(memory + page + room) - a.columns}) {
      sliced.multiply(x, nullptr, y.data(), no_pause);
      sliced.multiply_transposed_add(y.data(), x, no_pause);
    }
    ASSERT_EQ(y, std::vector<double>(y.size()));
  }
  munmap(memory, room + 2 * page);
}

TEST(Sliced, WorksForOtherScalars) {
  compare_with_reference<int>(kernels_for<std::complex<double>>(InstructionSet::portable));
  compare_with_reference<int>(kernels_for<float>(InstructionSet::portable));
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
  slice(a, double_kernels(best_instruction_set()), all_rows(a.pattern()))
      .multiply(a.value.data(), nullptr, y.data(), [&] { ++pauses; });
  EXPECT_GE(pauses, 4);
  EXPECT_EQ(y, a.value);
}

TEST(Csr, SeveralColumnsMatchOneAtATime) {
  const auto a = mixed_matrix<int, double>(3);
  const std::size_t rows = a.pattern().rows;
  const std::size_t stride = a.columns + 5;
  for (std::size_t count = 1; count <= 9; ++count) {
    const auto x = random_vector<double>(stride * count, 1);
    std::vector<double> expected(rows * count);
    auto found = random_vector<double>(rows * count, 2);
    for (const bool add : {false, true}) {
      for (std::size_t c = 0; c < count; ++c)
        multiply_add(a.pattern(), a.value.data(), &x[c * stride], &expected[c * rows]);
      multiply_columns<int, double>(a.pattern(), a.value.data(), {x.data(), stride}, {found.data(), rows}, count, add);
      expect_close(found, expected);
    }

    const auto y = random_vector<double>(rows * count, 3);
    found = x;
    expected = x;
    for (std::size_t c = 0; c < count; ++c) {
      std::fill_n(&expected[c * stride], a.columns, 0);
      multiply_transposed_add(a.pattern(), a.value.data(), &y[c * rows], &expected[c * stride]);
    }
    multiply_columns_transposed<int, double>(a.pattern(), a.value.data(), {y.data(), rows}, {found.data(), stride},
                                             count);
    expect_close(found, expected);
  }
}

}  // namespace
}  // namespace nap::test
