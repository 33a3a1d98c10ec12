#include "tools/io/text_file.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>

namespace nap {
namespace {

constexpr std::string_view blanks = " \t\r\f\v";
constexpr std::size_t longest_line = std::size_t{1} << 20;

std::string_view without_plus(std::string_view word) {
  return word.size() > 1 && word[0] == '+' && word[1] != '-' ? word.substr(1) : word;
}

}  // namespace

TextFile::TextFile(std::string path)
    : path_(std::move(path)),
      file_(gzopen(path_.c_str(), "rb"), gzclose),
      size_limit_(std::numeric_limits<double>::infinity()) {
  if (!file_) throw InputError(path_ + ": cannot open: " + std::strerror(errno));
  constexpr double best_compression = 1032;
  struct stat status {};
  if (stat(path_.c_str(), &status) == 0 && S_ISREG(status.st_mode)) {
    size_limit_ = static_cast<double>(status.st_size) * (gzdirect(file_.get()) != 0 ? 1 : best_compression);
  }
  fill();
  if (buffer_.rfind("\xEF\xBB\xBF", 0) == 0) next_ = 3;
  if (buffer_.rfind("\xFF\xFE", 0) == 0 || buffer_.rfind("\xFE\xFF", 0) == 0)
    fail("the text is UTF-16; save it as UTF-8");
}

void TextFile::fail(const std::string &cause) const {
  throw InputError(path_ + ":" + std::to_string(std::max<std::int64_t>(line_, 1)) + ": " + cause);
}

bool TextFile::fill() {
  constexpr unsigned block = 1U << 16;
  buffer_.erase(0, next_);
  next_ = 0;
  const std::size_t kept = buffer_.size();
  buffer_.resize(kept + block);
  const int count = gzread(file_.get(), &buffer_[kept], block);
  buffer_.resize(kept + std::max(count, 0));
  int code = Z_OK;
  gzerror(file_.get(), &code);
  if (code == Z_ERRNO) fail(std::string("cannot read: ") + std::strerror(errno));
  if (count <= 0 && code != Z_OK) fail(code == Z_BUF_ERROR ? "the gzip data is truncated" : "the gzip data is damaged");
  return count > 0;
}

std::optional<std::string_view> TextFile::next_line() {
  std::size_t end = buffer_.find('\n', next_);
  while (end == std::string::npos) {
    if (buffer_.size() - next_ > longest_line) {
      ++line_;
      fail("the line is longer than a megabyte");
    }
    if (!fill()) {
      if (buffer_.empty()) return std::nullopt;
      buffer_ += '\n';
    }
    end = buffer_.find('\n', next_);
  }
  ++line_;
  std::string_view line(buffer_.data() + next_, end - next_);
  next_ = end + 1;
  line.remove_prefix(std::min(line.find_first_not_of(blanks), line.size()));
  return line.substr(0, line.find_last_not_of(blanks) + 1);
}

void split_words(std::string_view line, std::vector<std::string_view> &words) {
  words.clear();
  for (std::size_t start = line.find_first_not_of(blanks); start != std::string_view::npos;) {
    const std::size_t end = std::min(line.find_first_of(blanks, start), line.size());
    words.push_back(line.substr(start, end - start));
    start = line.find_first_not_of(blanks, end);
  }
}

std::optional<std::int64_t> parse_integer(std::string_view word) {
  word = without_plus(word);
  std::int64_t value = 0;
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error != std::errc{} || stop != word.data() + word.size()) return std::nullopt;
  return value;
}

std::optional<double> parse_real(std::string_view word) {
  std::string text;
  for (const char c : word) {
    const bool after_mantissa =
        !text.empty() && (std::isdigit(static_cast<unsigned char>(text.back())) != 0 || text.back() == '.');
    if (c == 'x' || c == 'X') return std::nullopt;
    if (after_mantissa && (c == '+' || c == '-')) text += 'e';
    text += after_mantissa && std::string_view("dDqQ").find(c) != std::string_view::npos ? 'e' : c;
  }
  char *stop = nullptr;
  const double value = std::strtod(text.c_str(), &stop);
  if (text.empty() || stop != text.c_str() + text.size() || std::isnan(value)) return std::nullopt;
  return value;
}

std::string quoted(std::string_view text) {
  constexpr std::size_t longest = 40;
  std::string result = "\"";
  for (const char c : text.substr(0, longest)) result += std::isprint(static_cast<unsigned char>(c)) != 0 ? c : '?';
  return result + (text.size() > longest ? "...\"" : "\"");
}

}  // namespace nap
