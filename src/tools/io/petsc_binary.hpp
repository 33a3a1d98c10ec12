// Matrices in PETSc's binary format.
#pragma once

#include "tools/io/matrix_reader.hpp"

namespace nap {

/// Whether it starts with any object of PETSc's, and whether with a matrix.
bool is_petsc_binary(InputFile &file);
bool is_petsc_matrix(InputFile &file);

/// Reads a sparse matrix with indices of either width and values of either precision, and the block size in its .info.
///
/// MatLoad would do, but it trusts the file, and it expands variables in the file's name and runs gzip on it.
class PetscBinaryReader final : public MatrixReader {
 public:
  PetscBinaryReader(const FileName &name, const MatrixLimits &limits);

  std::vector<Entry> read(std::int64_t count) override;
  bool finished() const override { return left_ == 0 && row_ + 1 >= rows_; }
  double share_read() const override { return static_cast<double>(row_ + 1) / static_cast<double>(rows_ + 1); }

 private:
  std::int64_t integer(InputFile &file) const;
  double real();
  void find_value_size(std::int64_t first_value, const MatrixLimits &limits);
  void read_block_size(const FileName &name);

  /// The three arrays are read side by side.
  InputFile lengths_, indices_, values_;
  int index_bytes_ = 4;
  int value_bytes_ = 8;
  std::int64_t left_ = 0;
  std::int64_t row_ = -1;
  std::int64_t left_in_row_ = 0;
};

}  // namespace nap
