#include "petsc/core/settings.hpp"

#include <strings.h>

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <cstring>
#include <limits>
#include <map>
#include <string>

#include "comm/mpi/immortal.hpp"
#include "petsc/core/object.hpp"
#include "petsc/core/reductions.hpp"

const char *const MatNAPStrategies[] = {"auto",           "standard",          "direct", "two_step", "three_step",
                                        "MatNAPStrategy", "MAT_NAP_STRATEGY_", nullptr};
const char *const MatNAPTransports[] = {"shared", "messages", "MatNAPTransport", "MAT_NAP_TRANSPORT_", nullptr};
const char *const MatNAPKernels[] = {"auto", "csr", "sliced", "in_place", "MatNAPKernel", "MAT_NAP_KERNEL_", nullptr};
const char *const MatNAPSweepsNames[] = {"auto", "petsc", "scheduled", "MatNAPSweeps", "MAT_NAP_SWEEPS_", nullptr};
const char *const MatNAPProductsNames[] = {"auto", "petsc", "nap", "MatNAPProducts", "MAT_NAP_PRODUCTS_", nullptr};

namespace nap {
namespace {

constexpr std::int64_t bad_value = -1;
constexpr std::int64_t largest_int = std::numeric_limits<int>::max();
const char *const domains[] = {"node", "numa", "socket"};

enum class Kind { word, number, flag, viewer };

struct Definition {
  const char *names[2];  ///< by Family; null where there is no such option
  Kind kind;
  std::int64_t initial;
  std::int64_t lowest;
  std::int64_t highest;
  const char *const *words;
  const char *help;
};

// clang-format off
const Definition definitions[option_count] = {
    {{"-mat_nap_strategy", "-sf_nap_strategy"}, Kind::word, 0, 0, 4, MatNAPStrategies,
     "Route of values that are owned on another node"},
    {{"-mat_nap_split_bytes", nullptr}, Kind::number, 32768, 0, largest_int, nullptr,
     "Smallest piece into which three_step divides a message among idle ranks"},
    {{"-mat_nap_transport", "-sf_nap_transport"}, Kind::word, 0, 0, 1, MatNAPTransports,
     "How values pass between the ranks of a node"},
    {{"-mat_nap_kernel", nullptr}, Kind::word, 0, 0, 3, MatNAPKernels,
     "Local product"},
    {{"-mat_nap_view", nullptr}, Kind::viewer, 0, 0, 1, nullptr,
     "Report layout, strategy, kernel, memory and traffic"},
    {{"-mat_nap_sweeps", nullptr}, Kind::word, 0, 0, 2, MatNAPSweepsNames,
     "SOR, ILU and ICC of the local blocks"},
    {{"-mat_nap_products", nullptr}, Kind::word, 0, 0, 2, MatNAPProductsNames,
     "Sparse times sparse, transposes, and sums with different patterns"},
    {{"-nap", "-nap"}, Kind::flag, 0, 0, 1, nullptr,
     "Everything on: -nap_replace_mpiaij, -nap_vectors, and -sf_type nap unless another type is named"},
    {{"-nap_domain", "-nap_domain"}, Kind::word, 0, 0, 2, domains,
     "What counts as a node"},
    {{"-nap_ranks_per_node", "-nap_ranks_per_node"}, Kind::number, 0, 1, largest_int, nullptr,
     "Divide each node into groups of this many ranks"},
    {{"-nap_max_count", "-nap_max_count"}, Kind::number, largest_int, 1, largest_int, nullptr,
     "Most values in one message or buffer"},
    {{"-nap_replace_mpiaij", nullptr}, Kind::flag, 0, 0, 1, nullptr,
     "Make every mpiaij matrix node-aware"},
    {{"-nap_vectors", "-nap_vectors"}, Kind::flag, vectors_unset, 0, 1, nullptr,
     "Node-aware reductions for all vectors; if unset, for those of node-aware matrices and their solvers"},
    {{"-nap_summary", nullptr}, Kind::viewer, 0, 0, 1, nullptr,
     "At the end, report what was taken over and what was left to PETSc"},
};
// clang-format on

const Definition &definition_of(Option option) { return definitions[static_cast<int>(option)]; }

using Text = std::array<char, 128>;

Text accepted_by(const Definition &definition) {
  Text text{};
  if (definition.kind == Kind::word) {
    for (std::int64_t i = 0; i <= definition.highest; ++i) {
      const std::size_t used = std::strlen(text.data());
      std::snprintf(text.data() + used, text.size() - used, "%s%s", i == 0 ? "one of " : ", ", definition.words[i]);
    }
  } else if (definition.kind == Kind::number) {
    std::snprintf(text.data(), text.size(), "an integer from %lld to %lld", static_cast<long long>(definition.lowest),
                  static_cast<long long>(definition.highest));
  } else {
    std::snprintf(text.data(), text.size(), "true%s",
                  definition.kind == Kind::flag ? " or false" : ", false or an ascii viewer such as :FILE");
  }
  return text;
}

bool is_any_of(const char *text, std::initializer_list<const char *> words) {
  return std::any_of(words.begin(), words.end(), [&](const char *word) { return strcasecmp(text, word) == 0; });
}

std::int64_t parse(const Definition &definition, const char *text) {
  if (definition.kind == Kind::word) {
    for (std::int64_t i = 0; i <= definition.highest; ++i) {
      if (strcasecmp(text, definition.words[i]) == 0) return i;
    }
    return bad_value;
  }
  if (definition.kind == Kind::number) {
    std::int64_t value = 0;
    const char *end = text + std::strlen(text);
    const auto [stop, error] = std::from_chars(text, end, value);
    const bool whole = error == std::errc{} && stop == end;
    return whole && value >= definition.lowest && value <= definition.highest ? value : bad_value;
  }
  if (is_any_of(text, {"0", "false", "no", "off"})) return 0;
  if (definition.kind == Kind::viewer && (strcasecmp(text, "ascii") == 0 || std::strchr(text, ':'))) return 1;
  return is_any_of(text, {"", "1", "true", "yes", "on"}) ? 1 : bad_value;
}

/// Our options as they were when the plugin was loaded, and the option that loaded it, if one did.
Immortal<std::map<std::string, std::string, std::less<>>> remembered;
const char *loading_option = nullptr;

/// Null if the option is not given. An option that the program removes by itself is gone, but one that went with the
/// whole database is not; the option that loaded the plugin tells the two apart.
PetscErrorCode find_option(PetscOptions database, const char *prefix, const char *name, const char **text) {
  PetscBool given = PETSC_FALSE;
  PetscBool intact = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(database, prefix, name, text, &given));
  *text = !given ? nullptr : *text ? *text : "";
  if (given || prefix || database) PetscFunctionReturn(PETSC_SUCCESS);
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
  for (const Definition &definition : definitions) {
    for (const char *name : definition.names) {
      const char *text = nullptr;
      if (name) PetscCall(find_option(nullptr, nullptr, name, &text));
      if (text) PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { remembered->emplace(name, text); }));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

Settings::Settings(Family family) : family_(family) {
  for (int i = 0; i < option_count; ++i) values_[i] = definitions[i].initial;
}

PetscErrorCode Settings::read_one(PetscOptions database, const char *prefix, Option option) {
  const Definition &definition = definition_of(option);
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

PetscErrorCode Settings::set(MPI_Comm comm, Option option, std::int64_t value) {
  const Definition &definition = definition_of(option);

  PetscFunctionBegin;
  PetscCheck(value >= definition.lowest && value <= definition.highest, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%s must be %s, not %lld", definition.names[static_cast<int>(family_)], accepted_by(definition).data(),
             static_cast<long long>(value));
  values_[static_cast<int>(option)] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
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
    std::snprintf(
        complaint.data(), complaint.size(), "%s differs between ranks; it must be the same on all",
        definitions[i].names[definitions[i].names[static_cast<int>(family_)] ? static_cast<int>(family_) : 0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode read_switch(PetscOptions database, Option option, std::int64_t *value) {
  Settings settings(Family::mat);

  PetscFunctionBegin;
  PetscCall(settings.read_one(database, nullptr, Option::everything));
  PetscCall(settings.read_one(database, nullptr, option));
  PetscCall(settings.check_locally());
  *value = settings[option];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode print_help() {
  PetscBool wanted = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasHelp(nullptr, &wanted));
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((*PetscHelpPrintf)(PETSC_COMM_WORLD,
                               "----------------------------------------\n"
                               "Node-aware options, for -nap, -mat_type aijnap or mpiaijnap, and -sf_type nap:\n"));
  for (const Definition &definition : definitions) {
    Text initial{};
    if (definition.kind == Kind::word) std::snprintf(initial.data(), initial.size(), "%s", definition.words[0]);
    else if (definition.initial < definition.lowest || definition.initial > definition.highest)
      std::snprintf(initial.data(), initial.size(), "unset");
    else if (definition.kind != Kind::number) std::snprintf(initial.data(), initial.size(), "false");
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
