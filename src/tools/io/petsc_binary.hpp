// Matrices in PETSc's binary format.
#pragma once

#include <cstdint>
#include <fstream>
#include <string>
#include <vector>

#include "tools/io/matrix_market.hpp"

namespace nap {

bool is_petsc_binary(const std::string &path);

/// Reads a sparse matrix of doubles in PETSc's binary format, with indices of either width, piece by piece.
///
/// MatLoad would do, but it trusts the file, and it expands variables in the file's name and runs gzip on it.
/// This throws InputError with the file and the cause.
class PetscBinaryReader {
 public:
  PetscBinaryReader(const std::string &path, const MatrixLimits &limits);

  std::int64_t rows() const { return rows_; }
  std::int64_t columns() const { return columns_; }

  std::vector<Entry> read(std::int64_t count);
  bool finished() const { return left_ == 0 && row_ + 1 >= rows_; }

 private:
  [[noreturn]] void fail(const std::string &cause) const;
  std::uint64_t word(std::ifstream &stream, int bytes) const;
  std::int64_t integer(std::ifstream &stream) const;
  double real();
  void find_value_size(std::int64_t first_value, const MatrixLimits &limits);

  std::string path_;
  std::ifstream lengths_, indices_, values_;
  int index_bytes_ = 4;
  bool complex_ = false;
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 0;
  std::int64_t left_ = 0;
  std::int64_t row_ = -1;
  std::int64_t left_in_row_ = 0;
};

}  // namespace nap
