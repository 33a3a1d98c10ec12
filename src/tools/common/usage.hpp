// A tool's options. --help is printed from this table, and the command line is checked against it.
#pragma once

#include <string>
#include <vector>

namespace nap {

struct ToolOption {
  const char *name;
  /// What --help calls the value; null for a flag.
  const char *value;
  /// It may have several lines.
  const char *help;
};

struct OptionGroup {
  const char *title;
  std::vector<ToolOption> options;
};

struct Usage {
  std::string text() const;

  const char *about;
  std::vector<OptionGroup> groups;
};

}  // namespace nap
