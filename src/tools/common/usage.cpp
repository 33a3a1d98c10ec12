#include "tools/common/usage.hpp"

#include <algorithm>

namespace nap {

std::string Usage::text() const {
  constexpr std::size_t help_column = 27;
  std::string text = std::string(about) + "\n";
  for (const OptionGroup &group : groups) {
    text.append(group.title).append(":\n");
    for (const ToolOption &option : group.options) {
      std::string line = std::string("  ") + option.name + " " + (option.value != nullptr ? option.value : "");
      line.resize(std::max(help_column, line.size() + 1), ' ');
      for (const char *c = option.help; *c != '\0'; ++c) line.append(1, *c).append(*c == '\n' ? help_column : 0, ' ');
      text.append(line).append("\n");
    }
  }
  return text;
}

}  // namespace nap
