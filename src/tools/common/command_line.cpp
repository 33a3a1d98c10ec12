#include "tools/common/command_line.hpp"

#include <algorithm>
#include <iostream>

#include "plugin_options.hpp"
#include "tools/common/tool.hpp"

namespace nap {
namespace {

/// PETSc reads these when it ends.
const std::vector<std::string> late_prefixes{"-log_",         "-malloc_", "-options_",  "-memory_view",
                                             "-objects_dump", "-mpidump", "-citations", "-nox"};
const std::vector<std::string> object_prefixes{"-mat",     "-vec",     "-sf_",    "-pc_",    "-ksp_",
                                               "-mg_",     "-hmg_",    "-sub_",   "-dm_",    "-da_",
                                               "-viewer_", "-random_", "-build_", "-inner_", "-is_"};

bool has_prefix(const std::string &option, const std::vector<std::string> &prefixes) {
  return std::any_of(prefixes.begin(), prefixes.end(), [&](const auto &p) { return option.rfind(p, 0) == 0; });
}

std::string in_lower_case(std::string word) {
  for (char &c : word) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return word;
}

bool is_option(const std::string &word) {
  PetscBool valid = PETSC_FALSE;
  call(PetscOptionsValidKey(word.c_str(), &valid));
  return valid == PETSC_TRUE;
}

bool is_truth_value(const std::string &word) {
  const std::vector<std::string> values{"true", "false", "yes", "no", "on", "off", "1", "0"};
  return std::count(values.begin(), values.end(), in_lower_case(word)) != 0;
}

/// Those in PETSc's database that nothing has read so far, in lower case.
std::vector<std::string> unread_options() {
  PetscInt count = 0;
  char **names = nullptr;
  char **values = nullptr;
  call(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  std::vector<std::string> unread(count);
  for (PetscInt i = 0; i < count; ++i) unread[i] = "-" + in_lower_case(names[i]);
  call(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
  return unread;
}

}  // namespace

CommandLine::CommandLine(std::vector<std::string> words, const Usage &usage) : words_(std::move(words)) {
  Option::for_each([&](const Option &option) {
    for (const char *name : option.names.by_family) {
      if (name != nullptr) known_[name] = option.values.kind != Option::Kind::flag;
    }
  });
  for (const OptionGroup &group : usage.groups) {
    for (const ToolOption &option : group.options) known_[option.name] = option.value != nullptr;
  }
}

void CommandLine::refuse_option(const std::string &option, const char *why) const {
  std::vector<std::string> names;
  names.reserve(known_.size());
  for (const auto &[name, takes_value] : known_) names.push_back(name);
  throw InputError("the option " + in_quotes(option) + " " + why + "; the nearest is " + nearest_word(option, names) +
                   ", and --help lists them");
}

void CommandLine::check_words() const {
  const std::vector<std::string> unread = unread_options();
  for (std::size_t i = 0; i < words_.size(); ++i) {
    const std::string option = in_lower_case(words_[i]);
    if (!is_option(words_[i]))
      throw InputError(in_quotes(words_[i]) + " belongs to no option; a matrix file is named by -f");
    const auto known = known_.find(option);
    const bool is_plugins = has_prefix(option, {"-mat_nap", "-sf_nap"});
    const bool is_petscs =
        std::count(unread.begin(), unread.end(), option) == 0 || has_prefix(option, late_prefixes) ||
        (has_prefix(option, object_prefixes) && option.find('_') != std::string::npos && !is_plugins);
    if (known == known_.end() && !is_petscs) refuse_option(words_[i], "is unknown");
    const bool has_value = i + 1 < words_.size() && !is_option(words_[i + 1]);
    if (has_value && (known == known_.end() || known->second || is_truth_value(words_[i + 1]))) ++i;
  }
}

void CommandLine::check_unused(const char *tool) const {
  on_first_rank([&] {
    for (const std::string &option : unread_options()) {
      if (has_prefix(option, late_prefixes)) continue;
      const auto is_it = [&](const std::string &word) { return in_lower_case(word) == option; };
      if (known_.count(option) == 0 && std::any_of(words_.begin(), words_.end(), is_it))
        refuse_option(option, "is none of this tool's, and PETSc did not read it");
      std::cerr << tool << ": warning: " << option << " had no effect; see --help\n";
    }
  });
}

}  // namespace nap
