// Lines and numbers of a text file, gzipped or not, and the error for bad input.
#pragma once

#include <zlib.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace nap {

/// Something that the user gave us is wrong. The text names the cause.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A text file, gzipped or not, line by line. Takes CRLF and a byte-order mark. Throws InputError.
class TextFile {
 public:
  explicit TextFile(std::string path);

  /// The next line without its surrounding blanks; valid until the next call.
  std::optional<std::string_view> next_line();

  /// No more characters than this are in the file.
  double size_limit() const { return size_limit_; }

  /// Throws, naming the file and the current line.
  [[noreturn]] void fail(const std::string &cause) const;

 private:
  bool fill();

  std::string path_;
  std::unique_ptr<gzFile_s, int (*)(gzFile)> file_;
  std::string buffer_;
  std::size_t next_ = 0;
  std::int64_t line_ = 0;
  double size_limit_;
};

/// Splits at blanks.
void split_words(std::string_view line, std::vector<std::string_view> &words);

/// A whole word as an integer.
std::optional<std::int64_t> parse_integer(std::string_view word);
/// A whole word as a number, in C's or Fortran's notation (1.5D+03, 1.5+003), or inf.
std::optional<double> parse_real(std::string_view word);

/// In quotes, shortened, with what is not printable replaced: for messages.
std::string quoted(std::string_view text);

}  // namespace nap
