#include "tools/common/options.hpp"

#include <algorithm>

#include "tools/common/tool.hpp"

namespace nap {
namespace {

/// Null if the option is not given, empty if it has no value.
const char *find_option(const char *name) {
  const char *value = nullptr;
  PetscBool given = PETSC_FALSE;
  call(PetscOptionsFindPair(nullptr, nullptr, name, &value, &given));
  return !given ? nullptr : value ? value : "";
}

std::vector<std::string> split_at_commas(const std::string &text) {
  std::vector<std::string> words(1);
  for (const char c : text) {
    if (c == ',') words.emplace_back();
    else words.back() += c;
  }
  return words;
}

}  // namespace

bool flag_option(const char *name) {
  PetscBool value = PETSC_FALSE;
  call(PetscOptionsGetBool(nullptr, nullptr, name, &value, nullptr));
  return value == PETSC_TRUE;
}

std::optional<std::string> text_option(const char *name) {
  const char *value = find_option(name);
  return value ? std::optional<std::string>(value) : std::nullopt;
}

std::vector<std::int64_t> integers_option(const char *name, std::vector<std::int64_t> otherwise, std::int64_t lowest,
                                          std::int64_t highest) {
  const char *text = find_option(name);
  if (!text) return otherwise;
  std::vector<std::int64_t> values;
  for (const std::string &word : split_at_commas(text)) {
    const std::optional<std::int64_t> value = parse_integer(word);
    if (!value || *value < lowest || *value > highest) {
      throw InputError(std::string(name) + " must be an integer from " + std::to_string(lowest) + " to " +
                       std::to_string(highest) + ", not " + in_quotes(word));
    }
    values.push_back(*value);
  }
  return values;
}

std::int64_t integer_option(const char *name, std::int64_t otherwise, std::int64_t lowest, std::int64_t highest) {
  const std::vector<std::int64_t> values = integers_option(name, {otherwise}, lowest, highest);
  if (values.size() != 1) throw InputError(std::string(name) + " takes one integer, not a list");
  return values.front();
}

std::vector<std::string> list_option(const char *name, const char *otherwise) {
  return split_at_commas(text_option(name).value_or(otherwise));
}

std::vector<std::string> words_option(const char *name, std::vector<std::string> otherwise,
                                      const std::vector<std::string> &accepted) {
  const char *text = find_option(name);
  if (!text) return otherwise;
  std::vector<std::string> words = split_at_commas(text);
  for (const std::string &word : words) {
    if (std::count(accepted.begin(), accepted.end(), word) != 0) continue;
    throw InputError(std::string(name) + " takes one or more of " + joined(accepted) + ", not " + in_quotes(word) +
                     "; the nearest is " + nearest_word(word, accepted));
  }
  return words;
}

TemporaryOption::TemporaryOption(const char *name, const char *value)
    : name_(name), was_set_(find_option(name) != nullptr), before_(was_set_ ? find_option(name) : "") {
  call(PetscOptionsSetValue(nullptr, name, value));
}

TemporaryOption::~TemporaryOption() {
  PetscBool given = PETSC_FALSE;
  (void)(was_set_ ? PetscOptionsSetValue(nullptr, name_, before_.c_str()) : PetscOptionsClearValue(nullptr, name_));
  // Setting an option marks it unused again.
  (void)PetscOptionsHasName(nullptr, nullptr, name_, &given);
}

}  // namespace nap
