// Words and numbers in what users write, and the error for bad input. No MPI, no PETSc.
#pragma once

#include <cstdint>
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

constexpr std::string_view blanks = " \t\r\f\v";

/// Splits at blanks.
void split_words(std::string_view line, std::vector<std::string_view> &words);

/// A whole word as an integer.
std::optional<std::int64_t> parse_integer(std::string_view word);
/// A whole word as a number, in C's or Fortran's notation (1.5D+03, 1.5+003), or inf.
std::optional<double> parse_real(std::string_view word);

/// In quotes, shortened, with what is not printable replaced: for messages.
std::string in_quotes(std::string_view text);

/// The choice that the fewest changes of a letter turn `word` into. There must be a choice.
std::string nearest_word(std::string_view word, const std::vector<std::string> &choices);

std::string joined(const std::vector<std::string> &words);

}  // namespace nap
