#include "tools/io/matrix_market.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

namespace nap {
namespace {

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char &c : result) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return result;
}

/// The place of `word` among `choices`.
int choose(const TextFile &file, std::string_view word, const std::vector<std::string> &choices) {
  const auto found = std::find(choices.begin(), choices.end(), lower_case(word));
  if (found != choices.end()) return static_cast<int>(found - choices.begin());
  std::string list;
  for (const std::string &choice : choices) list += (list.empty() ? "" : ", ") + choice;
  file.fail("the banner has " + quoted(word) + " where it needs one of " + list);
}

}  // namespace

MatrixMarketReader::MatrixMarketReader(const std::string &path, const MatrixLimits &limits) : file_(path) {
  read_banner(limits);
  read_sizes(limits);
}

void MatrixMarketReader::read_banner(const MatrixLimits &limits) {
  std::optional<std::string_view> line = file_.next_line();
  while (line && line->empty()) line = file_.next_line();
  if (!line) file_.fail("the file is empty");
  split_words(*line, words_);
  const std::string first = lower_case(words_[0]);
  if (first != "%%matrixmarket" && first != "%matrixmarket") {
    file_.fail("not a Matrix Market file: it starts with " + quoted(words_[0]) + ", not %%MatrixMarket");
  }
  if (words_.size() != 5)
    file_.fail("the banner needs four words after %%MatrixMarket, such as: matrix coordinate real general");
  choose(file_, words_[1], {"matrix"});
  array_ = choose(file_, words_[2], {"coordinate", "array"}) == 1;
  const bool is_double = lower_case(words_[3]) == "double";
  field_ =
      is_double ? Field::real : static_cast<Field>(choose(file_, words_[3], {"real", "integer", "complex", "pattern"}));
  symmetry_ = static_cast<Symmetry>(choose(file_, words_[4], {"general", "symmetric", "skew-symmetric", "hermitian"}));
  if (array_ && field_ == Field::pattern) file_.fail("an array cannot be a pattern");
  if (field_ == Field::complex && !limits.complex_values) {
    file_.fail("the matrix is complex, and this PETSc has real scalars; use a complex build");
  }
}

bool MatrixMarketReader::next_words() {
  while (const auto line = file_.next_line()) {
    if (line->empty() || line->front() == '%') continue;
    split_words(*line, words_);
    return true;
  }
  return false;
}

void MatrixMarketReader::read_sizes(const MatrixLimits &limits) {
  if (!next_words()) file_.fail("the file ends before its size line");
  if (words_.size() != (array_ ? 2U : 3U)) {
    file_.fail(array_ ? "the size line needs rows and columns" : "the size line needs rows, columns and entries");
  }
  std::int64_t sizes[3] = {};
  for (std::size_t i = 0; i < words_.size(); ++i) {
    sizes[i] = parse_integer(words_[i]).value_or(-1);
    if (sizes[i] < 0) file_.fail("the size line has " + quoted(words_[i]) + ", which is not a count");
  }
  rows_ = sizes[0];
  columns_ = sizes[1];
  if (std::max(rows_, columns_) > limits.largest_dimension) {
    file_.fail("the size line asks for more than the " + std::to_string(limits.largest_dimension) +
               " rows or columns that this build's indices and this run's memory can hold");
  }
  if (symmetry_ != Symmetry::general && rows_ != columns_)
    file_.fail("the size line is not square, but the banner says that it is");

  auto entries = static_cast<long double>(sizes[2]);
  if (array_) {
    const auto rows = static_cast<long double>(rows_);
    entries =
        symmetry_ == Symmetry::general ? rows * columns_ : rows * (rows + (symmetry_ == Symmetry::skew ? -1 : 1)) / 2;
  }
  if (entries > 0 && std::min(rows_, columns_) == 0) file_.fail("the size line gives entries to an empty matrix");
  if (2 * entries > std::min(file_.size_limit(), 1e18)) {
    file_.fail("the size line promises more entries than the file can hold; it is wrong, or the file is truncated");
  }
  promised_ = static_cast<std::int64_t>(entries);
  array_place_.row = first_stored_row(0);
}

std::int64_t MatrixMarketReader::first_stored_row(std::int64_t column) const {
  return symmetry_ == Symmetry::general ? 0 : symmetry_ == Symmetry::skew ? column + 1 : column;
}

std::int64_t MatrixMarketReader::index(std::string_view word, std::int64_t size, const char *what) const {
  const std::int64_t value = parse_integer(word).value_or(0);
  if (value < 1 || value > size) {
    file_.fail(std::string("the ") + what + " index " + quoted(word) + " is not an integer from 1 to " +
               std::to_string(size));
  }
  return value - 1;
}

double MatrixMarketReader::number(std::string_view word) const {
  const std::optional<double> value = parse_real(word);
  if (!value || !std::isfinite(*value)) file_.fail("the value " + quoted(word) + " is not a finite number");
  return *value;
}

Entry MatrixMarketReader::read_entry() {
  if (!next_words()) {
    file_.fail("the file is truncated: it ends after " + std::to_string(seen_) + " of " + std::to_string(promised_) +
               " entries");
  }
  const std::size_t indices = array_ ? 0 : 2;
  const std::size_t numbers = field_ == Field::pattern ? 0 : field_ == Field::complex ? 2 : 1;
  if (words_.size() != indices + numbers) {
    file_.fail("an entry needs " + std::to_string(indices + numbers) + " numbers, and this line has " +
               std::to_string(words_.size()));
  }
  Entry entry = array_place_;
  if (!array_) entry = {index(words_[0], rows_, "row"), index(words_[1], columns_, "column"), 0};
  else if (++array_place_.row == rows_) array_place_.row = first_stored_row(++array_place_.column);
  entry.value = {numbers > 0 ? number(words_[indices]) : 1, numbers > 1 ? number(words_[indices + 1]) : 0};
  if (entry.row == entry.column) {
    if (symmetry_ == Symmetry::skew && entry.value != 0.0) file_.fail("a skew-symmetric matrix has a zero diagonal");
    if (symmetry_ == Symmetry::hermitian && entry.value.imag() != 0)
      file_.fail("a Hermitian matrix has a real diagonal");
  }
  ++seen_;
  return entry;
}

std::vector<Entry> MatrixMarketReader::read(std::int64_t lines) {
  std::vector<Entry> entries;
  for (; lines > 0 && seen_ < promised_; --lines) {
    const Entry entry = read_entry();
    entries.push_back(entry);
    if (symmetry_ == Symmetry::general || entry.row == entry.column) continue;
    const std::complex<double> mirrored = symmetry_ == Symmetry::hermitian ? std::conj(entry.value) : entry.value;
    entries.push_back({entry.column, entry.row, symmetry_ == Symmetry::skew ? -mirrored : mirrored});
  }
  finished_ = seen_ == promised_;
  if (finished_ && next_words()) file_.fail("there are more entries than the size line's " + std::to_string(promised_));
  return entries;
}

}  // namespace nap
