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
  file.fail("the banner has " + in_quotes(word) + " where it needs one of " + joined(choices));
}

bool is_banner(std::string_view word) {
  return lower_case(word) == "%%matrixmarket" || lower_case(word) == "%matrixmarket";
}

/// Splits the first line that is neither empty nor some other comment. Returns false if there is none.
bool find_banner(TextFile &file, std::vector<std::string_view> &words) {
  while (const auto line = file.next_line()) {
    split_words(*line, words);
    if (!words.empty() && (is_banner(words[0]) || words[0][0] != '%')) return true;
  }
  return false;
}

/// Splits the next line that has more than a comment.
bool next_words(TextFile &file, std::vector<std::string_view> &words) {
  while (const auto line = file.next_line()) {
    split_words(line->substr(0, line->find('%')), words);
    if (!words.empty()) return true;
  }
  return false;
}

/// Its third line starts with three letters for the matrix's type. Call after the first.
bool is_rutherford_boeing(TextFile &file) {
  file.next_line();
  const std::string type = lower_case(file.next_line().value_or("").substr(0, 4));
  return type.size() == 4 && type.find_first_of("rcpiq") == 0 && type.find_first_of("suhzr", 1) == 1 &&
         type.find_first_of("ae", 2) == 2 && type[3] == ' ';
}

}  // namespace

std::optional<bool> is_sparse_matrix_market(InputFile &file) {
  // Other members of an archive may be anything, and need not have lines.
  if (lower_case(file.peek(1 << 16)).find("%matrixmarket") == std::string::npos) return std::nullopt;
  TextFile text(file);
  std::vector<std::string_view> words;
  if (!find_banner(text, words) || !is_banner(words[0])) return std::nullopt;
  const bool has_coordinates = words.size() > 2 && lower_case(words[2]) == "coordinate";
  return has_coordinates && next_words(text, words) && words.size() > 1 && words[1] != "1";
}

MatrixMarketReader::MatrixMarketReader(std::unique_ptr<InputFile> file, const MatrixLimits &limits)
    : bytes_(std::move(file)), file_(*bytes_) {
  read_banner(limits);
  read_sizes(limits);
}

void MatrixMarketReader::read_banner(const MatrixLimits &limits) {
  if (bytes_->peek(1).empty()) file_.fail("the file is empty");
  if (!find_banner(file_, words_)) file_.fail("the file has no %%MatrixMarket line, and no entries");
  if (!is_banner(words_[0])) {
    const std::string first = in_quotes(words_[0]);
    const TextFile first_line = file_;
    first_line.fail(is_rutherford_boeing(file_)
                        ? "this is the Rutherford-Boeing format; use the matrix's Matrix Market file"
                        : "not a Matrix Market file: it starts with " + first + ", not %%MatrixMarket");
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

void MatrixMarketReader::read_sizes(const MatrixLimits &limits) {
  if (!next_words(file_, words_)) file_.fail("the file ends before its size line");
  if (words_.size() != (array_ ? 2U : 3U)) {
    file_.fail(array_ ? "the size line needs rows and columns" : "the size line needs rows, columns and entries");
  }
  std::int64_t sizes[3] = {};
  for (std::size_t i = 0; i < words_.size(); ++i) {
    sizes[i] = parse_integer(words_[i]).value_or(-1);
    if (sizes[i] < 0) file_.fail("the size line has " + in_quotes(words_[i]) + ", which is not a count");
  }
  rows_ = sizes[0];
  columns_ = sizes[1];
  if (symmetry_ != Symmetry::general && rows_ != columns_)
    file_.fail("the size line is not square, but the banner says that it is");

  auto entries = static_cast<long double>(sizes[2]);
  if (array_) {
    const auto rows = static_cast<long double>(rows_);
    entries =
        symmetry_ == Symmetry::general ? rows * columns_ : rows * (rows + (symmetry_ == Symmetry::skew ? -1 : 1)) / 2;
  }
  if (entries > 0 && std::min(rows_, columns_) == 0) file_.fail("the size line gives entries to an empty matrix");
  if (2 * entries > std::min(bytes_->size_limit(), 1e18)) {
    file_.fail("the size line promises more entries than the file can hold; it is wrong, or the file is truncated");
  }
  const double held = static_cast<double>(entries) * (symmetry_ == Symmetry::general ? 1 : 2);
  if (const std::string excess = limits.excess(rows_, columns_, held); !excess.empty())
    file_.fail("the size line asks for " + excess);
  promised_ = static_cast<std::int64_t>(entries);
  array_place_.row = first_stored_row(0);
}

std::int64_t MatrixMarketReader::first_stored_row(std::int64_t column) const {
  return symmetry_ == Symmetry::general ? 0 : symmetry_ == Symmetry::skew ? column + 1 : column;
}

std::int64_t MatrixMarketReader::index(std::string_view word, std::int64_t size, const char *what) const {
  const std::int64_t value = parse_integer(word).value_or(0);
  if (value < 1 || value > size) {
    file_.fail(std::string("the ") + what + " index " + in_quotes(word) + " is not an integer from 1 to " +
               std::to_string(size));
  }
  return value - 1;
}

double MatrixMarketReader::number(std::string_view word) const {
  const std::optional<double> value = parse_real(word);
  if (!value || !std::isfinite(*value)) file_.fail("the value " + in_quotes(word) + " is not a finite number");
  return *value;
}

Entry MatrixMarketReader::read_entry() {
  if (!next_words(file_, words_)) {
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
    entries.push_back({entry.column, entry.row, symmetry_ == Symmetry::skew ? -mirrored : mirrored, true});
  }
  finished_ = seen_ == promised_;
  if (finished_ && next_words(file_, words_))
    file_.fail("there are more entries than the size line's " + std::to_string(promised_));
  if (finished_) bytes_->finish();
  return entries;
}

}  // namespace nap
