#include "tools/common/words.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <numeric>
#include <utility>

namespace nap {
namespace {

std::string_view without_plus(std::string_view word) {
  return word.size() > 1 && word[0] == '+' && word[1] != '-' ? word.substr(1) : word;
}

/// Levenshtein's distance. A word that only lacks its end is nearer than that.
std::size_t edit_distance(std::string_view word, std::string_view choice) {
  if (word != choice && word.size() > 3 && choice.substr(0, word.size()) == word) return 1;
  std::vector<std::size_t> row(choice.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : word) {
    for (std::size_t j = 1, diagonal = row[0]++; j < row.size(); ++j)
      diagonal =
          std::exchange(row[j], std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter != choice[j - 1] ? 1 : 0)}));
  }
  return row.back();
}

}  // namespace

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

std::string in_quotes(std::string_view text) {
  constexpr std::size_t longest = 40;
  std::string result = "\"";
  for (const char c : text.substr(0, longest)) result += std::isprint(static_cast<unsigned char>(c)) != 0 ? c : '?';
  return result + (text.size() > longest ? "...\"" : "\"");
}

std::string nearest_word(std::string_view word, const std::vector<std::string> &choices) {
  const auto is_nearer = [&](const auto &a, const auto &b) { return edit_distance(word, a) < edit_distance(word, b); };
  return *std::min_element(choices.begin(), choices.end(), is_nearer);
}

std::string joined(const std::vector<std::string> &words) {
  std::string list;
  for (const std::string &word : words) list += (list.empty() ? "" : ", ") + word;
  return list;
}

}  // namespace nap
