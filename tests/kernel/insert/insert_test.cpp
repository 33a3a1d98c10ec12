#include <algorithm>
#include <array>

#include "kernel/kernels.hpp"
#include "kernel/spmv/patterns.hpp"

namespace nap::test {
namespace {

template <class Int, class Scalar>
void expect_insertion_entry_by_entry(const Kernels<Int, Scalar> &kernels, int width, bool adds) {
  constexpr int rows = 12, height = 9, lacking_row = 11;
  std::mt19937_64 random(width);
  // Rows come in threes with the same columns. All but the last have the even ones below 40.
  OwnedPattern<Int> a;
  for (int row = 0; row < rows; a.end_row(), ++row) {
    for (int column = 0; column < 40 + row / 3; ++column) {
      if (row == lacking_row ? column % 2 == 1 : column % 2 == 0 || column % (2 + row / 3) == 1)
        a.column.push_back(column);
    }
  }
  std::vector<Int> block_rows(height), columns(largest_inserted_block, -1);
  for (Int &row : block_rows) row = static_cast<Int>(random() % rows) - 1;
  block_rows[height - 2] = lacking_row;
  for (int j = 0; j < width; ++j) columns[j] = j % 5 == 4 ? -1 : static_cast<Int>(random() % 20 * 2);
  const auto block = random_vector<Scalar>(height * width, 1);
  auto found = random_vector<Scalar>(a.column.size(), 2), expected = found;
  for (int k = 0; k < (height - 2) * width; ++k) {
    const Int row = block_rows[k / width], column = columns[k % width];
    if (row < 0 || column < 0) continue;
    Scalar &entry = expected[std::find(a.column.begin() + a.row_start[row], a.column.end(), column) - a.column.begin()];
    entry = adds ? entry + block[k] : block[k];
  }
  EXPECT_EQ(kernels.insertion.insert(a.view(50), found.data(),
                                     {height, width, block_rows.data(), columns.data(), block.data(), adds}),
            height - 2);
  EXPECT_TRUE(same_bits(found, expected)) << width;
}

using Insert = EachInstructionSet;

TEST_P(Insert, TakesRepeatedAndSkippedIndicesInOrderAndStopsAtAMissingEntry) {
  for_each_type([](const auto &kernels) {
    for (const int width : {1, 3, 4, 16, 17, 60, largest_inserted_block}) {
      for (const bool adds : {false, true}) expect_insertion_entry_by_entry(kernels, width, adds);
    }
  });
}

TEST_P(Insert, WritesAnUnsortedRowInTheRightPlacesOrNotAtAll) {
  std::array<int, 4> row{1, 4, 6, 9};
  const int start[] = {0, 4}, first_row = 0;
  std::vector<int> columns(largest_inserted_block, -1);
  columns[0] = 6;
  columns[1] = 1;
  const double block[] = {6, 1};
  int written = 0;
  do {
    std::array<double, 4> values{};
    const int rows = kernels().insertion.insert({1, 10, start, row.data()}, values.data(),
                                                {1, 2, &first_row, columns.data(), block, true});
    for (int k = 0; k < 4; ++k) EXPECT_EQ(values[k], rows == 1 && (row[k] == 1 || row[k] == 6) ? row[k] : 0);
    written += rows;
  } while (std::next_permutation(row.begin(), row.end()));
  EXPECT_TRUE(written > 1 && written < 24) << written;
}

INSTANTIATE_TEST_SUITE_P(All, Insert, EachInstructionSet::all(), EachInstructionSet::name);

}  // namespace
}  // namespace nap::test
