#include <cmath>

#include "kernel/spmv/matrices.hpp"

namespace nap::test {
namespace {

class SlicedValues : public EachInstructionSet {};
INSTANTIATE_TEST_SUITE_P(Each, SlicedValues, SlicedValues::all(), SlicedValues::name);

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

TEST_P(SlicedValues, KeepsRepeatedValuesOnceAndFollowsAChangeToAnyOfThem) {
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

TEST_P(SlicedValues, CodesFewDistinctValuesAndFollowsWhenTheyBecomeMany) {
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

TEST_P(SlicedValues, ARoundedCopyHasTheBitsOfTheRoundedMatrix) {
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

}  // namespace
}  // namespace nap::test
