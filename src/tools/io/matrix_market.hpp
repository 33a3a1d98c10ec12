// Matrix Market files.
#pragma once

#include "tools/io/matrix_reader.hpp"
#include "tools/io/text_file.hpp"

namespace nap {

/// Empty if it is no Matrix Market file. A dense array and a single column are not sparse. It reads the header.
std::optional<bool> is_sparse_matrix_market(InputFile &file);

class MatrixMarketReader final : public MatrixReader {
 public:
  MatrixMarketReader(std::unique_ptr<InputFile> file, const MatrixLimits &limits);

  std::vector<Entry> read(std::int64_t lines) override;
  bool finished() const override { return finished_; }
  double share_read() const override { return static_cast<double>(seen_) / static_cast<double>(promised_ + 1); }

 private:
  enum class Field { real, integer, complex, pattern };
  enum class Symmetry { general, symmetric, skew, hermitian };

  void read_banner(const MatrixLimits &limits);
  void read_sizes(const MatrixLimits &limits);
  Entry read_entry();
  std::int64_t index(std::string_view word, std::int64_t size, const char *what) const;
  double number(std::string_view word) const;
  std::int64_t first_stored_row(std::int64_t column) const;

  std::unique_ptr<InputFile> bytes_;
  TextFile file_;
  std::vector<std::string_view> words_;
  bool array_ = false;
  Field field_ = Field::real;
  Symmetry symmetry_ = Symmetry::general;
  std::int64_t promised_ = 0;
  std::int64_t seen_ = 0;
  Entry array_place_{};
  bool finished_ = false;
};

}  // namespace nap
