// Making sure that every word of a tool's command line is understood. All functions throw InputError.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tools/common/usage.hpp"

namespace nap {

class CommandLine {
 public:
  CommandLine(std::vector<std::string> words, const Usage &usage);

  /// Before any work. Refuses bare words, and options that are neither the tool's, the plugin's nor PETSc's.
  void check_words() const;
  /// Collective. PETSc's options are known only by their use, so those that nothing has read are refused at the end.
  void check_unused(const char *tool) const;

 private:
  [[noreturn]] void refuse_option(const std::string &option, const char *why) const;

  std::vector<std::string> words_;
  /// The tool's and the plugin's, with whether each takes a value.
  std::map<std::string, bool> known_;
};

}  // namespace nap
