// One rank's sparse products against a plain sum of terms, in the order of arithmetic that spgemm.hpp gives.
#include <map>
#include <set>

#include "kernel/kernels.hpp"
#include "kernel/spgemm/local_spgemm.hpp"

namespace nap::test {
namespace {

class SparseTimesSparse : public EachInstructionSet {};

/// For each row, its global columns and values in the order of their terms.
template <class Scalar>
using Entries = std::vector<std::vector<std::pair<std::int64_t, Scalar>>>;

// In blocks. The rank has 7 rows, and the 7 columns after the first 3 of 12.
constexpr int own_blocks = 7, blocks_before = 3, all_blocks = 12;

/// Its rows have the rank's own columns first, as MPIAIJ's have.
template <class Scalar>
Entries<Scalar> random_blocks(int block_rows, int height, int width, bool own_first, std::mt19937_64 &random,
                              std::size_t longest = all_blocks) {
  Entries<Scalar> rows;
  for (int block_row = 0; block_row < block_rows; ++block_row) {
    std::vector<int> blocks;
    for (int block = 0; block < all_blocks && block_row != 2; ++block) {
      if (random() % 3 == 0) blocks.push_back(block);
    }
    while (blocks.size() > longest) blocks.erase(blocks.begin() + static_cast<int>(random() % blocks.size()));
    const auto is_own = [](int block) { return block >= blocks_before && block < blocks_before + own_blocks; };
    if (own_first) std::stable_partition(blocks.begin(), blocks.end(), is_own);
    for (int r = 0; r < height; ++r) {
      auto &row = rows.emplace_back();
      for (const int block : blocks) {
        for (int c = 0; c < width; ++c) row.emplace_back(block * width + c, random_scalar<Scalar>(random));
      }
    }
  }
  return rows;
}

/// Every column of another rank is a ghost.
template <class Int, class Scalar>
class TwoBlocks {
 public:
  TwoBlocks(const Entries<Scalar> &rows, int width) : first_(blocks_before * width), own_(own_blocks * width) {
    for (Int ghost = 0; ghost < (all_blocks - own_blocks) * width; ++ghost)
      ghosts_.push_back(ghost < first_ ? ghost : ghost + own_);
    for (const auto &row : rows) {
      for (const auto &[column, value] : row) {
        const bool is_own = column >= first_ && column < first_ + own_;
        const std::int64_t local = is_own ? column - first_ : column < first_ ? column : column - own_;
        patterns_[is_own ? 0 : 1].column.push_back(static_cast<Int>(local));
        values_[is_own ? 0 : 1].push_back(value);
      }
      for (OwnedPattern<Int> &pattern : patterns_) pattern.end_row();
    }
  }

  RankRows<Int, Scalar> rows(int height, int width) const {
    return {{patterns_[0].view(own_), values_[0].data()},
            {patterns_[1].view(static_cast<Int>(ghosts_.size())), values_[1].data()},
            first_,
            ghosts_.data(),
            height,
            width};
  }

 private:
  Int first_, own_;
  OwnedPattern<Int> patterns_[2];
  std::vector<Scalar> values_[2];
  std::vector<Int> ghosts_;
};

template <class Scalar>
Entries<Scalar> times(const Entries<Scalar> &a, const Entries<Scalar> &b) {
  Entries<Scalar> product;
  for (const auto &row : a) {
    std::map<std::int64_t, Scalar> sums;
    for (const auto &[k, factor] : row) {
      for (const auto &[column, value] : b[k]) sums[column] += factor * value;
    }
    product.emplace_back(sums.begin(), sums.end());
  }
  return product;
}

template <class Scalar>
Entries<Scalar> transpose_of(const Entries<Scalar> &a, int columns) {
  Entries<Scalar> result(columns);
  for (std::size_t row = 0; row < a.size(); ++row) {
    for (const auto &[column, value] : a[row]) result[column].emplace_back(row, value);
  }
  return result;
}

template <class Int, class Scalar>
void check_product(const Kernels<Int, Scalar> &kernels, SpgemmKind kind, BlockShape shape, bool declares_blocks,
                   std::size_t longest_of_b = all_blocks) {
  std::mt19937_64 random(shape.rows * 100 + shape.inner * 10 + shape.columns);
  const bool is_transposed = kind == SpgemmKind::atb;
  const int height = is_transposed ? shape.inner : shape.rows;
  const int width = is_transposed ? shape.rows : shape.inner;
  const Entries<Scalar> a = random_blocks<Scalar>(own_blocks, height, width, true, random);
  const Entries<Scalar> b = random_blocks<Scalar>(own_blocks, shape.inner, shape.columns, true, random, longest_of_b);
  const Entries<Scalar> fetched = random_blocks<Scalar>(is_transposed ? 0 : all_blocks - own_blocks, shape.inner,
                                                        shape.columns, false, random, longest_of_b);

  Entries<Scalar> all_of_b = fetched;
  all_of_b.insert(all_of_b.begin() + (is_transposed ? 0 : blocks_before * shape.inner), b.begin(), b.end());
  Entries<Scalar> expected = times(is_transposed ? transpose_of(a, all_blocks * width) : a, all_of_b);
  if (kind == SpgemmKind::ptap) expected = times(transpose_of(b, all_blocks * shape.columns), expected);

  std::vector<std::int64_t> starts{0}, columns;
  std::vector<Scalar> fetched_values;
  for (const auto &row : fetched) {
    for (const auto &[column, value] : row) {
      columns.push_back(column);
      fetched_values.push_back(value);
    }
    starts.push_back(static_cast<std::int64_t>(columns.size()));
  }
  const TwoBlocks<Int, Scalar> left(a, width), right(b, shape.columns);
  const auto a_rows = declares_blocks ? left.rows(height, width) : left.rows(1, 1);
  const auto b_rows = declares_blocks ? right.rows(shape.inner, shape.columns) : right.rows(1, 1);
  LocalSparseProduct<Int, Scalar> product(kind, a_rows, b_rows,
                                          {starts.data(), columns.data(), static_cast<std::ptrdiff_t>(fetched.size())});
  ASSERT_EQ(product.shape().columns, declares_blocks && shape.has_kernel() ? shape.columns : 1);

  std::vector<Scalar> found(product.entries()), expected_values;
  // The second time shows that the accumulator was left empty.
  for (int use = 0; use < 2; ++use) {
    product.release_values();
    product.reserve_values();
    std::copy(fetched_values.begin(), fetched_values.end(), product.fetched_values());
    product.take_values(kernels.spgemm, a_rows, b_rows);
    const Int middle = product.height();
    product.multiply_rows(kernels.spgemm, a_rows, 0, middle, found.data());
    product.multiply_rows(kernels.spgemm, a_rows, middle, product.rows(), found.data() + product.row_start(middle));
  }
  for (Int row = 0; row < static_cast<Int>(expected.size()); ++row) {
    ASSERT_EQ(product.row_start(row), static_cast<std::ptrdiff_t>(expected_values.size()));
    std::vector<std::int64_t> found_columns, expected_columns;
    product.for_each_column(row, [&](Int column) { found_columns.push_back(column); });
    for (const auto &[column, value] : expected[row]) {
      expected_columns.push_back(column);
      expected_values.push_back(value);
    }
    ASSERT_EQ(found_columns, expected_columns) << "row " << row;
  }
  EXPECT_TRUE(same_bits(found, expected_values));
}

TEST(ColumnSorter, SortsShortLongAndScatteredListsAndKeepsNothing) {
  constexpr int limit = 1 << 24;
  ColumnSorter<int> sorter(limit);
  std::mt19937_64 random(1);
  for (int count = 0; count < 300; ++count) {
    const int span = count % 3 == 0 ? limit : count % 3 == 1 ? 9000 : 400;
    std::set<int> expected;
    while (static_cast<int>(expected.size()) < count) expected.insert(limit - 1 - static_cast<int>(random() % span));
    std::vector<int> found(expected.begin(), expected.end());
    std::shuffle(found.begin(), found.end(), random);
    sorter.sort(found.data(), found.data() + count);
    ASSERT_TRUE(std::equal(found.begin(), found.end(), expected.begin())) << count;
  }
}

TEST_P(SparseTimesSparse, HasThePatternAndTheBitsOfThePlainSumWithAnyBlocks) {
  const BlockShape shapes[] = {{1, 1, 1}, {2, 2, 2}, {2, 2, 3}, {3, 3, 3}, {3, 3, 6}, {4, 4, 4},
                               {5, 5, 5}, {6, 6, 6}, {6, 3, 6}, {1, 3, 3}, {2, 2, 5}};
  for (const BlockShape &shape : shapes) {
    for (const SpgemmKind kind : {SpgemmKind::ab, SpgemmKind::atb, SpgemmKind::ptap}) {
      if (kind == SpgemmKind::ptap && shape.rows != shape.inner) continue;
      SCOPED_TRACE(testing::Message() << "kind " << static_cast<int>(kind) << ", blocks " << shape.rows << " "
                                      << shape.inner << " " << shape.columns);
      for (const bool declares_blocks : {false, true})
        for_each_type([&](const auto &kernels) { check_product(kernels, kind, shape, declares_blocks); });
    }
  }
}

TEST_P(SparseTimesSparse, HasThemWithOneEntryInEachRowOfTheRightFactor) {
  for (const SpgemmKind kind : {SpgemmKind::ab, SpgemmKind::atb, SpgemmKind::ptap})
    for_each_type([&](const auto &kernels) { check_product(kernels, kind, {1, 1, 1}, false, 1); });
}

INSTANTIATE_TEST_SUITE_P(, SparseTimesSparse, EachInstructionSet::all(), EachInstructionSet::name);

}  // namespace
}  // namespace nap::test
