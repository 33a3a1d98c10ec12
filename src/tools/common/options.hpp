// The tools' options. The readers throw InputError, naming the option and what it accepts.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace nap {

bool flag_option(const char *name);
std::optional<std::string> text_option(const char *name);
/// Of a list separated by commas.
std::vector<std::int64_t> integers_option(const char *name, std::vector<std::int64_t> otherwise, std::int64_t lowest,
                                          std::int64_t highest);
std::int64_t integer_option(const char *name, std::int64_t otherwise, std::int64_t lowest, std::int64_t highest);
std::vector<std::string> list_option(const char *name, const char *otherwise);
std::vector<std::string> words_option(const char *name, std::vector<std::string> otherwise,
                                      const std::vector<std::string> &accepted);

/// Sets a PETSc option while it lives.
class TemporaryOption {
 public:
  TemporaryOption(const char *name, const char *value);
  TemporaryOption(const TemporaryOption &) = delete;
  TemporaryOption &operator=(const TemporaryOption &) = delete;
  ~TemporaryOption();

 private:
  const char *name_;
  bool was_set_;
  std::string before_;
};

}  // namespace nap
