#include "tools/io/text_file.hpp"

#include <algorithm>

namespace nap {

TextFile::TextFile(InputFile &file) : file_(file), name_(file.name().text()) {
  if (file.peek(3) == "\xEF\xBB\xBF") file.skip(3);
  if (file.peek(2) == "\xFF\xFE" || file.peek(2) == "\xFE\xFF") fail("the text is UTF-16; save it as UTF-8");
}

void TextFile::fail(const std::string &cause) const {
  throw InputError(name_ + ":" + std::to_string(std::max<std::int64_t>(line_, 1)) + ": " + cause);
}

std::optional<std::string_view> TextFile::next_line() {
  constexpr std::size_t longest_line = std::size_t{1} << 20;
  if (file_.peek(1).empty()) return std::nullopt;
  ++line_;
  for (std::size_t wanted = 256; wanted <= longest_line; wanted *= 4) {
    const std::string_view text = file_.peek(wanted + 1);
    const auto is_line_end = [](char c) { return c == '\n' || c == '\r'; };
    const std::size_t end = std::find_if(text.begin(), text.end(), is_line_end) - text.begin();
    // The character after a carriage return must be in sight.
    if (end >= wanted && text.size() > wanted) continue;
    file_.skip(static_cast<std::int64_t>(std::min(end + (text.substr(end, 2) == "\r\n" ? 2 : 1), text.size())));
    std::string_view line = text.substr(0, end);
    line.remove_prefix(std::min(line.find_first_not_of(blanks), line.size()));
    return line.substr(0, line.find_last_not_of(blanks) + 1);
  }
  fail("the line is longer than a megabyte");
}

}  // namespace nap
