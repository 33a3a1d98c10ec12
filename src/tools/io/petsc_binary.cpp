#include "tools/io/petsc_binary.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <filesystem>

namespace nap {
namespace {

// Every object in a file starts with its class, a big-endian integer.
constexpr std::int64_t matrix_class = 1211216;
constexpr std::int64_t first_class = 1211211;
constexpr std::int64_t last_class = 1211230;

/// The integer at `offset`, or -1.
std::int64_t peek(const std::string &path, std::int64_t offset, int bytes) {
  std::ifstream file(path, std::ios::binary);
  unsigned char raw[8] = {};
  if (!file.seekg(offset).read(reinterpret_cast<char *>(raw), bytes)) return -1;
  std::uint64_t value = 0;
  for (int i = 0; i < bytes; ++i) value = value << 8 | raw[i];
  return static_cast<std::int64_t>(value);
}

bool is_class(std::int64_t value) { return value >= first_class && value <= last_class; }

}  // namespace

bool is_petsc_binary(const std::string &path) {
  // Looking into a pipe would eat its start.
  std::error_code error;
  return std::filesystem::is_regular_file(path, error) && (is_class(peek(path, 0, 4)) || is_class(peek(path, 0, 8)));
}

PetscBinaryReader::PetscBinaryReader(const std::string &path, const MatrixLimits &limits)
    : path_(path), lengths_(path, std::ios::binary), indices_(path, std::ios::binary), values_(path, std::ios::binary) {
  index_bytes_ = peek(path, 0, 4) == 0 ? 8 : 4;
  if (integer(lengths_) != matrix_class) fail("the first object in this PETSc file is not a matrix");
  rows_ = integer(lengths_);
  columns_ = integer(lengths_);
  left_ = integer(lengths_);
  if (left_ == -1) fail("the matrix is stored dense; save it as aij");
  if (std::min({rows_, columns_, left_}) < 0) fail("the header has a negative size");
  if (std::max(rows_, columns_) > limits.largest_dimension) {
    fail("the header asks for more than the " + std::to_string(limits.largest_dimension) +
         " rows or columns that this build's indices and this run's memory can hold");
  }
  const auto size = static_cast<std::int64_t>(std::filesystem::file_size(path));
  if (left_ > size || (4 + rows_ + left_) * index_bytes_ + 8 * left_ > size) {
    fail("the header promises more entries than the file holds; it is wrong, or the file is truncated");
  }
  indices_.seekg((4 + rows_) * index_bytes_);
  find_value_size((4 + rows_ + left_) * index_bytes_, limits);
}

// The format does not say whether values are complex, but the file ends, or another object starts, right after them.
void PetscBinaryReader::find_value_size(std::int64_t first_value, const MatrixLimits &limits) {
  const auto size = static_cast<std::int64_t>(std::filesystem::file_size(path_));
  const auto ends_at = [&](std::int64_t offset) {
    return offset == size || is_class(peek(path_, offset, index_bytes_));
  };
  complex_ = !ends_at(first_value + 8 * left_);
  if (complex_ && !ends_at(first_value + 16 * left_))
    fail("the values are neither real nor complex doubles, or the file is truncated");
  if (complex_ && !limits.complex_values)
    fail("the matrix is complex, and this PETSc has real scalars; use a complex build");
  values_.seekg(first_value);
}

void PetscBinaryReader::fail(const std::string &cause) const { throw InputError(path_ + ": " + cause); }

std::uint64_t PetscBinaryReader::word(std::ifstream &stream, int bytes) const {
  std::uint64_t value = 0;
  for (int i = 0; i < bytes; ++i) value = value << 8 | static_cast<unsigned char>(stream.get());
  if (!stream) fail("the file is truncated");
  return value;
}

std::int64_t PetscBinaryReader::integer(std::ifstream &stream) const {
  const std::uint64_t value = word(stream, index_bytes_);
  return index_bytes_ == 4 ? static_cast<std::int32_t>(value) : static_cast<std::int64_t>(value);
}

double PetscBinaryReader::real() {
  const std::uint64_t bits = word(values_, 8);
  double value = 0;
  std::memcpy(&value, &bits, sizeof value);
  if (!std::isfinite(value)) fail("row " + std::to_string(row_) + " has a value that is not finite");
  return value;
}

std::vector<Entry> PetscBinaryReader::read(std::int64_t count) {
  std::vector<Entry> entries;
  while (!finished() && static_cast<std::int64_t>(entries.size()) < count) {
    if (left_in_row_ == 0) {
      left_in_row_ = ++row_ < rows_ ? integer(lengths_) : -1;
      if (left_in_row_ < 0 || left_in_row_ > left_)
        fail("the rows' lengths do not add up to the header's count of entries");
      continue;
    }
    const std::int64_t column = integer(indices_);
    if (column < 0 || column >= columns_) {
      fail("row " + std::to_string(row_) + " has column " + std::to_string(column) + " of " + std::to_string(columns_));
    }
    entries.push_back({row_, column, {real(), complex_ ? real() : 0}});
    --left_in_row_;
    --left_;
  }
  return entries;
}

}  // namespace nap
