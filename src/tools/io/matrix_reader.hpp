// Reading a matrix, piece by piece, from a file in any of the forms that people have.
//
// matrix_market.hpp and petsc_binary.hpp read the two formats, from the bytes that input_file.hpp unpacks.
// matrix_files.cpp spreads a matrix over the ranks. This folder also reads machine files (machine_file.hpp).
#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "tools/io/input_file.hpp"

namespace nap {

/// Indices start at zero.
struct Entry {
  std::int64_t row;
  std::int64_t column;
  std::complex<double> value;
  /// Whether it is not in the file, but follows from the symmetry.
  bool is_mirrored = false;
};

/// What the caller can hold; a file beyond it is refused at its header.
struct MatrixLimits {
  bool complex_values;
  std::int64_t largest_dimension;
  std::int64_t most_entries = std::int64_t{1} << 56;

  /// Why a matrix of this size is too large, to follow "asks for"; empty if it is not.
  std::string excess(std::int64_t rows, std::int64_t columns, double entries) const;
};

/// All functions throw InputError, with the file and the cause.
class MatrixReader {
 public:
  virtual ~MatrixReader() = default;

  std::int64_t rows() const { return rows_; }
  std::int64_t columns() const { return columns_; }
  int block_size() const { return block_size_; }

  /// The next `count` of the file's entries, and their mirror images. Duplicates are not summed.
  virtual std::vector<Entry> read(std::int64_t count) = 0;
  virtual bool finished() const = 0;
  /// From 0 to 1.
  virtual double share_read() const = 0;

 protected:
  std::int64_t rows_ = 0;
  std::int64_t columns_ = 0;
  int block_size_ = 1;
};

/// In an archive it takes the matrix from among right-hand sides and coordinates.
std::unique_ptr<MatrixReader> open_matrix(const std::string &path, const MatrixLimits &limits);

/// Whether it is a regular file that has a matrix, or is an archive. It does not throw.
bool holds_matrix(const std::string &path);

}  // namespace nap
