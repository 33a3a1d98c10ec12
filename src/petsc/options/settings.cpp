#include "petsc/options/settings.hpp"

#include <strings.h>

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <cstring>
#include <limits>
#include <map>
#include <string>

#include "comm/mpi/immortal.hpp"
#include "petsc/core/agreement.hpp"
#include "petsc/core/object.hpp"
#include "petsc/options/option_table.hpp"

namespace nap {
namespace {

constexpr std::int64_t bad_value = -1;

const OptionDefinition &definition_of(Option option) { return option_definitions[static_cast<int>(option)]; }

using Text = std::array<char, 160>;

Text accepted_by(const OptionDefinition &definition) {
  Text text{};
  if (definition.words) {
    const bool is_list = definition.kind == OptionKind::list;
    const char *const lead = is_list ? "a list, with commas, of " : "one of ";
    for (std::int64_t i = 0; i < (is_list ? feature_count : definition.highest + 1); ++i) {
      const std::size_t used = std::strlen(text.data());
      std::snprintf(text.data() + used, text.size() - used, "%s%s", i == 0 ? lead : ", ", definition.words[i]);
    }
  } else if (definition.kind == OptionKind::number) {
    std::snprintf(text.data(), text.size(), "an integer from %lld to %lld", static_cast<long long>(definition.lowest),
                  static_cast<long long>(definition.highest));
  } else {
    std::snprintf(text.data(), text.size(), "true%s",
                  definition.kind == OptionKind::flag ? " or false" : ", false or an ascii viewer such as :FILE");
  }
  return text;
}

bool is_any_of(const char *text, std::initializer_list<const char *> words) {
  return std::any_of(words.begin(), words.end(), [&](const char *word) { return strcasecmp(text, word) == 0; });
}

FeatureSet parse_features(const char *text) {
  FeatureSet set = 0;
  for (;; ++text) {
    const std::size_t length = std::strcspn(text, ",");
    const auto *name = std::find_if(std::begin(feature_names), std::end(feature_names), [&](const char *word) {
      return std::strlen(word) == length && strncasecmp(text, word, length) == 0;
    });
    if (name == std::end(feature_names)) return bad_value;
    set |= set_of({static_cast<Feature>(name - feature_names)});
    if (*(text += length) == '\0') return set;
  }
}

std::int64_t parse(const OptionDefinition &definition, const char *text) {
  if (definition.kind == OptionKind::list) return parse_features(text);
  if (definition.kind == OptionKind::word) {
    for (std::int64_t i = 0; i <= definition.highest; ++i) {
      if (strcasecmp(text, definition.words[i]) == 0) return i;
    }
    return bad_value;
  }
  if (definition.kind == OptionKind::number) {
    std::int64_t value = 0;
    const char *end = text + std::strlen(text);
    const auto [stop, error] = std::from_chars(text, end, value);
    const bool whole = error == std::errc{} && stop == end;
    return whole && value >= definition.lowest && value <= definition.highest ? value : bad_value;
  }
  if (is_any_of(text, {"0", "false", "no", "off"})) return 0;
  if (definition.kind == OptionKind::viewer && (strcasecmp(text, "ascii") == 0 || std::strchr(text, ':'))) return 1;
  return is_any_of(text, {"", "1", "true", "yes", "on"}) ? 1 : bad_value;
}

/// Our options as they were when the plugin was loaded, and the option that loaded it, if one did.
Immortal<std::map<std::string, std::string, std::less<>>> remembered;
const char *loading_option = nullptr;
int empty_databases = 0;

/// Null if the option is not given. An option that the program removes by itself is gone, but one that went with the
/// whole database is not; the option that loaded the plugin tells the two apart.
PetscErrorCode find_option(PetscOptions database, const char *prefix, const char *name, const char **text) {
  PetscBool given = PETSC_FALSE;
  PetscBool intact = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(database, prefix, name, text, &given));
  *text = !given ? nullptr : *text ? *text : "";
  if (given || prefix || database || empty_databases > 0) PetscFunctionReturn(PETSC_SUCCESS);
  const auto earlier = remembered->find(name);
  if (earlier == remembered->end()) PetscFunctionReturn(PETSC_SUCCESS);
  if (loading_option) PetscCall(PetscOptionsHasName(nullptr, nullptr, loading_option, &intact));
  if (!intact) *text = earlier->second.c_str();
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode Verdict::raise(MPI_Comm comm) const {
  PetscFunctionBegin;
  PetscCheck(is_good(), comm, code, "%s", complaint.data());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::remember_options() {
  PetscFunctionBegin;
  remembered->clear();
  loading_option = nullptr;
  for (const char *name : {"-dll_append", "-dll_prepend"}) {
    const char *text = nullptr;
    PetscCall(find_option(nullptr, nullptr, name, &text));
    if (text) loading_option = name;
  }
  for (const OptionDefinition &definition : option_definitions) {
    for (const char *name : definition.names) {
      const char *text = nullptr;
      if (name) PetscCall(find_option(nullptr, nullptr, name, &text));
      if (text) PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { remembered->emplace(name, text); }));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

Settings::Settings(Family family) : family_(family) {
  for (int i = 0; i < option_count; ++i) values_[i] = option_definitions[i].initial;
}

PetscErrorCode Settings::read_one(PetscOptions database, const char *prefix, Option option) {
  const OptionDefinition &definition = definition_of(option);
  const char *name = definition.names[static_cast<int>(family_)];
  const char *text = nullptr;

  PetscFunctionBegin;
  if (name) PetscCall(find_option(database, prefix, name, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  values_[static_cast<int>(option)] = parse(definition, text);
  if (option == Option::everything && (*this)[option] == 1) {
    for (const Option part : {Option::replace_mpiaij, Option::vectors}) values_[static_cast<int>(part)] = 1;
  }
  if ((*this)[option] == bad_value) {
    std::snprintf(complaint_.data(), complaint_.size(), "-%.40s%s must be %s, not \"%.40s\"", prefix ? prefix : "",
                  name + 1, accepted_by(definition).data(), text);
  } else if (option == Option::isa && instruction_set() > best_instruction_set()) {
    std::snprintf(complaint_.data(), complaint_.size(),
                  "-nap_isa %.40s cannot run here: the widest kernels that this processor and build have are %s", text,
                  name_of(best_instruction_set()));
    values_[static_cast<int>(option)] = bad_value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::read_program_options(PetscOptions database) {
  PetscFunctionBegin;
  for (int i = static_cast<int>(Option::everything); i < option_count; ++i) {
    PetscCall(read_one(database, nullptr, static_cast<Option>(i)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::read_defaults(PetscOptions database) {
  PetscFunctionBegin;
  PetscCall(read_program_options(database));
  PetscCall(read(database, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::read(PetscOptions database, const char *prefix) {
  PetscFunctionBegin;
  for (int i = 0; i < static_cast<int>(Option::everything); ++i)
    PetscCall(read_one(database, prefix, static_cast<Option>(i)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::set_option(MPI_Comm comm, Option option, std::int64_t value) {
  const OptionDefinition &definition = definition_of(option);

  PetscFunctionBegin;
  PetscCheck(value >= definition.lowest && value <= definition.highest, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%s must be %s, not %lld", definition.names[static_cast<int>(family_)], accepted_by(definition).data(),
             static_cast<long long>(value));
  values_[static_cast<int>(option)] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

InstructionSet Settings::instruction_set() const {
  const InstructionSet by_word[] = {best_instruction_set(), InstructionSet::avx512, InstructionSet::avx2,
                                    InstructionSet::portable};
  return by_word[std::max<std::int64_t>((*this)[Option::isa], 0)];
}

bool Settings::has_bad_value() const { return std::count(values_.begin(), values_.end(), bad_value) > 0; }

PetscErrorCode Settings::check_locally() const {
  PetscFunctionBegin;
  PetscCheck(!has_bad_value(), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "%s", complaint_.data());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::compare(MPI_Comm comm, Verdict *verdict, Extras *extras) const {
  // One reduction finds each option's highest and lowest value, and a rank that has a bad one.
  struct {
    std::int64_t highest[option_count];
    std::int64_t minus_lowest[option_count];
    std::int64_t complainer;
    Extras extras;
  } all{};
  PetscMPIInt rank = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (int i = 0; i < option_count; ++i) all.minus_lowest[i] = -(all.highest[i] = values_[i]);
  all.complainer = has_bad_value() ? rank : -1;
  if (extras) all.extras = *extras;
  PetscCall(reduce_to_largest(comm, &all, sizeof all / sizeof(std::int64_t)));
  if (extras) *extras = all.extras;
  *verdict = {};
  auto &[code, complaint] = *verdict;
  if (all.complainer >= 0) {
    *verdict = {PETSC_ERR_ARG_OUTOFRANGE, complaint_};
    PetscCallMPI(MPI_Bcast(complaint.data(), complaint.size(), MPI_CHAR, static_cast<int>(all.complainer), comm));
  }
  for (int i = 0; i < option_count && verdict->is_good(); ++i) {
    if (all.highest[i] == -all.minus_lowest[i]) continue;
    code = PETSC_ERR_ARG_INCOMP;
    std::snprintf(complaint.data(), complaint.size(), "%s differs between ranks; it must be the same on all",
                  option_definitions[i]
                      .names[option_definitions[i].names[static_cast<int>(family_)] ? static_cast<int>(family_) : 0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode read_switch(PetscOptions database, Option option, std::int64_t *value) {
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(settings.read_one(database, nullptr, Option::everything));
  PetscCall(settings.read_one(database, nullptr, option));
  PetscCall(settings.check_locally());
  if (settings[Option::everything] == 1) PetscCall(ask_for(request_of_everything));
  *value = settings[option];
  PetscFunctionReturn(PETSC_SUCCESS);
}

EmptyOptions::EmptyOptions() {
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsCreate(&database_));
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsPush(database_));
  ++empty_databases;
}

EmptyOptions::~EmptyOptions() {
  --empty_databases;
  (void)PetscOptionsPop();
  (void)PetscOptionsDestroy(&database_);
}

PetscErrorCode print_help() {
  PetscBool wanted = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasHelp(nullptr, &wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((*PetscHelpPrintf)(PETSC_COMM_WORLD,
                               "----------------------------------------\n"
                               "Node-aware options, for -nap, -mat_type aijnap or mpiaijnap, and -sf_type nap:\n"));
  for (const OptionDefinition &definition : option_definitions) {
    Text initial{};
    if (definition.kind == OptionKind::word) std::snprintf(initial.data(), initial.size(), "%s", definition.words[0]);
    else if (definition.kind == OptionKind::list || definition.initial < definition.lowest ||
             definition.initial > definition.highest)
      std::snprintf(initial.data(), initial.size(), "unset");
    else if (definition.kind != OptionKind::number) std::snprintf(initial.data(), initial.size(), "false");
    else std::snprintf(initial.data(), initial.size(), "%lld", static_cast<long long>(definition.initial));
    const bool has_twin = definition.names[1] && std::strcmp(definition.names[0], definition.names[1]) != 0;
    for (int family = 0; family < (has_twin ? 2 : 1); ++family) {
      PetscCall((*PetscHelpPrintf)(PETSC_COMM_WORLD, "  %s <%s>: %s (%s)\n", definition.names[family], initial.data(),
                                   definition.help, accepted_by(definition).data()));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
