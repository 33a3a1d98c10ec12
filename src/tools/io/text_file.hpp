#pragma once

#include "tools/io/input_file.hpp"

namespace nap {

/// A text file, line by line. Takes any system's line ends, and a byte-order mark. Throws InputError.
class TextFile {
 public:
  /// `file` must outlive this.
  explicit TextFile(InputFile &file);

  /// The next line without its surrounding blanks; valid until the next call.
  std::optional<std::string_view> next_line();

  /// Throws, naming the file and the current line.
  [[noreturn]] void fail(const std::string &cause) const;

 private:
  InputFile &file_;
  std::string name_;
  std::int64_t line_ = 0;
};

}  // namespace nap
