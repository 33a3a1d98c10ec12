// Matrix Market files. This folder also reads PETSc's binary matrices (petsc_binary.hpp) and machine files
// (machine_file.hpp); matrix_files.cpp spreads a matrix of either format over the ranks.
#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <vector>

#include "tools/io/text_file.hpp"

namespace nap {

/// Indices start at zero.
struct Entry {
  std::int64_t row;
  std::int64_t column;
  std::complex<double> value;
};

/// What the caller can hold; a file beyond it is refused at its header.
struct MatrixLimits {
  bool complex_values;
  std::int64_t largest_dimension;
};

/// Reads a Matrix Market file piece by piece. Throws InputError with the file, the line and the cause.
class MatrixMarketReader {
 public:
  MatrixMarketReader(const std::string &path, const MatrixLimits &limits);

  std::int64_t rows() const { return rows_; }
  std::int64_t columns() const { return columns_; }

  /// The entries of the next `lines` lines, mirrored where the file is symmetric. Duplicates are not summed.
  std::vector<Entry> read(std::int64_t lines);
  bool finished() const { return finished_; }

 private:
  enum class Field { real, integer, complex, pattern };
  enum class Symmetry { general, symmetric, skew, hermitian };

  void read_banner(const MatrixLimits &limits);
  void read_sizes(const MatrixLimits &limits);
  bool next_words();
  Entry read_entry();
  std::int64_t index(std::string_view word, std::int64_t size, const char *what) const;
  double number(std::string_view word) const;
  std::int64_t first_stored_row(std::int64_t column) const;

  TextFile file_;
  std::vector<std::string_view> words_;
  bool array_ = false;
  Field field_ = Field::real;
  Symmetry symmetry_ = Symmetry::general;
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 0;
  std::int64_t promised_ = 0;
  std::int64_t seen_ = 0;
  Entry array_place_{};
  bool finished_ = false;
};

}  // namespace nap
