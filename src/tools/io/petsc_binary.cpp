#include "tools/io/petsc_binary.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <filesystem>
#include <limits>
#include <numeric>

#include "tools/io/text_file.hpp"

namespace nap {
namespace {

// Every object in a file starts with its class, a big-endian integer.
constexpr std::int64_t matrix_class = 1211216;
constexpr std::int64_t first_class = 1211211;
constexpr std::int64_t last_class = 1211230;

/// The next bytes as a number, or -1.
std::int64_t peek_word(InputFile &file, int bytes) {
  const std::string_view raw = file.peek(bytes);
  std::uint64_t value = 0;
  for (const char byte : raw) value = value << 8 | static_cast<unsigned char>(byte);
  return raw.size() == static_cast<std::size_t>(bytes) ? static_cast<std::int64_t>(value) : -1;
}

std::int64_t take_word(InputFile &file, int bytes) {
  const std::int64_t word = peek_word(file, bytes);
  if (file.skip(bytes) < bytes) file.fail("the file is truncated");
  return word;
}

bool is_class(std::int64_t value) { return value >= first_class && value <= last_class; }

/// Opens the .info that PETSc wrote beside the file, which may have been compressed since. Null if there is none.
std::unique_ptr<InputFile> open_info(const FileName &name) {
  const std::filesystem::path whole = name.member.empty() ? name.path : name.member;
  const bool is_packed = whole.extension() == ".gz" || whole.extension() == ".bz2" || whole.extension() == ".xz";
  for (const std::string &base :
       {whole.string(), is_packed ? (whole.parent_path() / whole.stem()).string() : whole.string()}) {
    std::error_code error;
    if (name.member.empty() && !std::filesystem::is_regular_file(base + ".info", error)) continue;
    auto file = std::make_unique<InputFile>(FileName{name.member.empty() ? base + ".info" : name.path});
    if (name.member.empty()) return file;
    do {
      if (file->name().member == base + ".info") return file;
    } while (file->next_member());
  }
  return nullptr;
}

}  // namespace

bool is_petsc_binary(InputFile &file) { return is_class(peek_word(file, 4)) || is_class(peek_word(file, 8)); }
bool is_petsc_matrix(InputFile &file) {
  return peek_word(file, 4) == matrix_class || peek_word(file, 8) == matrix_class;
}

PetscBinaryReader::PetscBinaryReader(const FileName &name, const MatrixLimits &limits)
    : lengths_(name), indices_(name), values_(name) {
  index_bytes_ = peek_word(lengths_, 4) == 0 ? 8 : 4;
  if (integer(lengths_) != matrix_class) lengths_.fail("the first object in this PETSc file is not a matrix");
  rows_ = integer(lengths_);
  columns_ = integer(lengths_);
  left_ = integer(lengths_);
  if (left_ == -1) lengths_.fail("the matrix is stored dense; save it as aij");
  if (std::min({rows_, columns_, left_}) < 0) lengths_.fail("the header has a negative size");
  const auto entries = static_cast<double>(left_);
  if ((4 + static_cast<double>(rows_) + entries) * index_bytes_ + 4 * entries > lengths_.size_limit())
    lengths_.fail("the header promises more entries than the file holds; it is wrong, or the file is truncated");
  if (const std::string excess = limits.excess(rows_, columns_, entries); !excess.empty())
    lengths_.fail("the header asks for " + excess);
  const std::int64_t first_value = (4 + rows_ + left_) * index_bytes_;
  find_value_size(first_value, limits);
  indices_.skip((4 + rows_) * index_bytes_);
  values_.skip(first_value);
  read_block_size(name);
}

// The format does not say what its values are, but the file ends, or another object starts, right after them.
// Eight bytes are taken for a real double, though a complex number of single precision has as many.
void PetscBinaryReader::find_value_size(std::int64_t first_value, const MatrixLimits &limits) {
  InputFile file(lengths_.name());
  std::int64_t position = 0;
  const auto ends_at = [&](std::int64_t offset) {
    position += file.skip(offset - position);
    return position == offset && (file.peek(1).empty() || is_class(peek_word(file, index_bytes_)));
  };
  for (value_bytes_ = 4; !ends_at(first_value + value_bytes_ * left_); value_bytes_ *= 2) {
    if (value_bytes_ == 16) file.fail("the values have none of the sizes 4, 8 and 16 bytes, or the file is truncated");
  }
  if (value_bytes_ == 16 && !limits.complex_values)
    file.fail("the matrix is complex, and this PETSc has real scalars; use a complex build");
  file.finish();
}

void PetscBinaryReader::read_block_size(const FileName &name) {
  const std::unique_ptr<InputFile> info = open_info(name);
  if (!info) return;
  TextFile text(*info);
  std::vector<std::string_view> words;
  while (const auto line = text.next_line()) {
    split_words(*line, words);
    if (words.empty() || words[0] != "-matload_block_size") continue;
    // Rows and columns may have sizes of their own, as in "3,6".
    const std::string_view both = words.size() > 1 ? words[1] : "";
    const std::int64_t height = parse_integer(both.substr(0, both.find(','))).value_or(0);
    const std::int64_t width = parse_integer(both.substr(both.find(',') + 1)).value_or(0);
    if (std::min(height, width) < 1 || height > std::numeric_limits<int>::max() || rows_ % height != 0)
      text.fail("the block size " + in_quotes(both) + " does not divide the " + std::to_string(rows_) + " rows");
    block_size_ = static_cast<int>(std::gcd(std::gcd(height, width), columns_));
    return;
  }
}

std::int64_t PetscBinaryReader::integer(InputFile &file) const {
  const std::int64_t word = take_word(file, index_bytes_);
  return index_bytes_ == 4 ? static_cast<std::int32_t>(word) : word;
}

double PetscBinaryReader::real() {
  const std::int64_t bits = take_word(values_, std::min(value_bytes_, 8));
  const auto short_bits = static_cast<std::uint32_t>(bits);
  double value = 0;
  float short_value = 0;
  std::memcpy(&value, &bits, sizeof value);
  std::memcpy(&short_value, &short_bits, sizeof short_value);
  if (value_bytes_ == 4) value = short_value;
  if (!std::isfinite(value)) values_.fail("row " + std::to_string(row_) + " has a value that is not finite");
  return value;
}

std::vector<Entry> PetscBinaryReader::read(std::int64_t count) {
  std::vector<Entry> entries;
  while (!finished() && static_cast<std::int64_t>(entries.size()) < count) {
    if (left_in_row_ == 0) {
      left_in_row_ = ++row_ < rows_ ? integer(lengths_) : -1;
      if (left_in_row_ < 0 || left_in_row_ > left_)
        lengths_.fail("the rows' lengths do not add up to the header's count of entries");
      continue;
    }
    const std::int64_t column = integer(indices_);
    if (column < 0 || column >= columns_) {
      indices_.fail("row " + std::to_string(row_) + " has column " + std::to_string(column) + " of " +
                    std::to_string(columns_));
    }
    entries.push_back({row_, column, {real(), value_bytes_ == 16 ? real() : 0}});
    --left_in_row_;
    --left_;
  }
  return entries;
}

}  // namespace nap
