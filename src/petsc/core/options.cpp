#include "petsc/core/options.hpp"

#include <strings.h>

#include <algorithm>
#include <cstdio>
#include <cstring>

#include "petsc/core/object.hpp"

namespace nap {
namespace {

constexpr std::int64_t bad_value = -1;

using Text = std::array<char, 160>;

template <class... Arguments>
void append(Text &text, Arguments... arguments) {
  const std::size_t used = std::strlen(text.data());
  std::snprintf(text.data() + used, text.size() - used, arguments...);
}

Text accepted_by(const Option::Values &values) {
  Text text{};
  const auto list = [&](const char *lead, const char *word) { append(text, "%s%s", text[0] ? ", " : lead, word); };
  switch (values.kind) {
    case Option::Kind::word:
      for (std::int64_t i = 0; i <= values.highest; ++i) list("one of ", values.words[i]);
      break;
    case Option::Kind::features:
      for (const ListedFeature &listed : process.features) {
        if (listed.feature.name) list("a list, with commas, of ", listed.feature.name);
      }
      break;
    case Option::Kind::number:
      append(text, "an integer from %d to %d", static_cast<int>(values.lowest), static_cast<int>(values.highest));
      break;
    case Option::Kind::flag: append(text, "%s", "true or false"); break;
    case Option::Kind::viewer: append(text, "%s", "true, false or an ascii viewer such as :FILE");
  }
  return text;
}

/// `text` is null if the option is not given, and otherwise `database` is the one that has it. An option that the
/// program removes by itself is gone, but one that went with the whole database is not. The option that loaded the
/// plugin tells the two apart.
PetscErrorCode find_option(PetscOptions *database, const char *prefix, const char *name, const char **text) {
  PetscBool given = PETSC_FALSE, is_intact = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(*database, prefix, name, text, &given));
  if (!given && !prefix && !*database && process.remembered_options && process.empty_databases == 0) {
    PetscCall(PetscOptionsFindPair(process.remembered_options, nullptr, name, text, &given));
    if (given && process.loading_option)
      PetscCall(PetscOptionsHasName(nullptr, nullptr, process.loading_option, &is_intact));
    if (given && !is_intact) *database = process.remembered_options;
  }
  *text = !given || is_intact ? nullptr : *text ? *text : "";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Turns the names into one bit for each feature, and frees them.
PetscErrorCode take_features(char **names, PetscInt count, std::int64_t *value) {
  PetscFunctionBegin;
  *value = count > 0 ? 0 : bad_value;
  for (PetscInt i = 0; i < count; ++i) {
    const auto *found =
        std::find_if(process.features.begin(), process.features.end(), [&](const ListedFeature &listed) {
          return listed.feature.name && strcasecmp(listed.feature.name, names[i]) == 0;
        });
    *value |= found != process.features.end() ? std::int64_t{1} << (found - process.features.begin()) : bad_value;
    PetscCall(PetscFree(names[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Has PETSc list the option under -help, and parse `text`, which is null if the option is not given.
template <class Items>
PetscErrorCode parse(Items PetscOptionsObject, const Option &option, const char *name, const char *text,
                     std::int64_t *value) {
  const Option::Values &values = option.values;
  const auto count = static_cast<PetscInt>(values.highest + 1);
  PetscInt number = static_cast<PetscInt>(std::max<std::int64_t>(*value, 0));
  PetscBool flag = *value == 1 ? PETSC_TRUE : PETSC_FALSE, is_known = PETSC_TRUE;
  std::array<char *, 32> names{};
  Text viewer{};

  PetscFunctionBegin;
  switch (values.kind) {
    case Option::Kind::word:
      // On an unknown word PETSc's own error would leave memory behind.
      if (text) PetscCall(PetscEListFind(count, values.words, text, &number, &is_known));
      if (text && *text == '\0') is_known = PETSC_FALSE;
      if (is_known)
        PetscCall(
            PetscOptionsEList(name, option.help, "", values.words, count, values.words[number], &number, nullptr));
      if (text) *value = is_known ? number : bad_value;
      break;
    case Option::Kind::number:
      PetscCall(PetscOptionsInt(name, option.help, "", number, &number, &is_known));
      if (text) *value = is_known && number >= values.lowest && number <= values.highest ? number : bad_value;
      break;
    case Option::Kind::flag:
      PetscCall(PetscOptionsBool(name, option.help, "", flag, &flag, nullptr));
      if (text) *value = flag ? 1 : 0;
      break;
    case Option::Kind::viewer:
      PetscCall(PetscOptionsString(name, option.help, "", "false", viewer.data(), viewer.size(), nullptr));
      flag = PETSC_TRUE;
      if (text && strcasecmp(text, "ascii") != 0 && !std::strchr(text, ':'))
        PetscCall(PetscOptionsStringToBool(text, &flag));
      if (text) *value = flag ? 1 : 0;
      break;
    case Option::Kind::features:
      number = names.size();
      PetscCall(PetscOptionsStringArray(name, option.help, "", names.data(), &number, nullptr));
      if (text) PetscCall(take_features(names.data(), number, value));
      if (text && *text != '\0' && text[std::strlen(text) - 1] == ',') *value = bad_value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode Verdict::raise(MPI_Comm comm) const {
  PetscFunctionBegin;
  PetscCheck(is_good(), comm, code, "%s", complaint.data());
  PetscFunctionReturn(PETSC_SUCCESS);
}

Settings::Settings(Family family) : family_(family) {
  Option::for_each([&](const Option &option) { values_[option.index] = option.values.initial; });
}

template <class Items>
PetscErrorCode Settings::read_one(Items items, PetscOptions database, const char *prefix, const Option &option) {
  const char *const name = option.names.by_family[static_cast<int>(family_)];
  std::int64_t &value = values_[option.index];
  const char *text = nullptr;

  PetscFunctionBegin;
  if (option.values.implied_by && has(*option.values.implied_by)) value = 1;
  if (name) PetscCall(find_option(&database, prefix, name, &text));
  if (!name || (!text && !items->printhelp)) PetscFunctionReturn(PETSC_SUCCESS);
  items->options = database;
  if (!succeeds_quietly([&] { return parse(items, option, name, text, &value); })) value = bad_value;
  if (text && value == bad_value) {
    std::snprintf(complaint_.data(), complaint_.size(), "-%.40s%s must be %s, not \"%.40s\"", prefix ? prefix : "",
                  name + 1, accepted_by(option.values).data(), text);
  } else if (text && &option == &isa_option && instruction_set() > best_instruction_set()) {
    std::snprintf(complaint_.data(), complaint_.size(),
                  "-nap_isa %.40s cannot run here: the widest kernels that this processor and build have are %s", text,
                  name_of(best_instruction_set()));
    value = bad_value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::read(PetscOptions database, const char *prefix, bool of_program) {
  const char *const title = of_program               ? "Node-aware options"
                            : family_ == Family::mat ? "Node-aware options of matrices"
                                                     : "Node-aware options of star forests";
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  // This sends nothing. Under -help the world's first rank lists the options, once for each title and prefix.
  PetscOptionsBegin(PETSC_COMM_WORLD, prefix, title, "Mat");
  Option::for_each([&](const Option &option) {
    if (error == PETSC_SUCCESS && option.names.is_programs == of_program)
      error = read_one(PetscOptionsObject, database, prefix, option);
  });
  PetscOptionsEnd();
  PetscFunctionReturn(error);
}

PetscErrorCode Settings::read_defaults(PetscOptions database) {
  PetscFunctionBegin;
  PetscCall(read_program_options(database));
  PetscCall(read(database, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Settings::set_option(MPI_Comm comm, const Option &option, std::int64_t value) {
  PetscFunctionBegin;
  PetscCheck(value >= option.values.lowest && value <= option.values.highest, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%s must be %s, not %lld", option.names.by_family[static_cast<int>(family_)],
             accepted_by(option.values).data(), static_cast<long long>(value));
  values_[option.index] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

InstructionSet Settings::instruction_set() const {
  const InstructionSet by_word[] = {best_instruction_set(), InstructionSet::avx512, InstructionSet::avx2,
                                    InstructionSet::portable};
  return by_word[std::max<std::int64_t>((*this)[isa_option], 0)];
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
    std::int64_t highest[Option::most];
    std::int64_t minus_lowest[Option::most];
    std::int64_t complainer;
    Extras extras;
  } all{};
  PetscMPIInt rank = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  for (int i = 0; i < Option::most; ++i) all.minus_lowest[i] = -(all.highest[i] = values_[i]);
  all.complainer = has_bad_value() ? rank : -1;
  if (extras) all.extras = *extras;
  PetscCall(reduce_to_largest(comm, &all, sizeof all / sizeof(std::int64_t)));
  if (extras) *extras = all.extras;
  *verdict = {};
  if (all.complainer >= 0) {
    *verdict = {PETSC_ERR_ARG_OUTOFRANGE, complaint_};
    PetscCallMPI(MPI_Bcast(verdict->complaint.data(), verdict->complaint.size(), MPI_CHAR,
                           static_cast<int>(all.complainer), comm));
  }
  Option::for_each([&](const Option &option) {
    if (!verdict->is_good() || all.highest[option.index] == -all.minus_lowest[option.index]) return;
    verdict->code = PETSC_ERR_ARG_INCOMP;
    std::snprintf(verdict->complaint.data(), verdict->complaint.size(),
                  "%s differs between ranks; it must be the same on all",
                  option.names.by_family[static_cast<int>(family_)]);
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode remember_options() {
  PetscOptions copy = nullptr;
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  for (const char *name : {"-dll_append", "-dll_prepend"}) {
    PetscBool given = PETSC_FALSE;
    PetscCall(PetscOptionsHasName(nullptr, nullptr, name, &given));
    if (given) process.loading_option = name;
  }
  PetscCall(PetscOptionsCreate(&copy));
  Option::for_each([&](const Option &option) {
    for (const char *name : option.names.by_family) {
      PetscOptions database = nullptr;
      const char *text = nullptr;
      if (name && error == PETSC_SUCCESS) error = find_option(&database, nullptr, name, &text);
      if (text && error == PETSC_SUCCESS) error = PetscOptionsSetValue(copy, name, text);
    }
  });
  process.remembered_options = copy;
  PetscFunctionReturn(error);
}

PetscErrorCode read_flag(PetscOptions database, const Option &flag, bool *is_set) {
  PetscOptions holder = database;
  const char *text = nullptr;
  PetscBool value = PETSC_FALSE;

  PetscFunctionBegin;
  *is_set = false;
  if (flag.values.implied_by) PetscCall(read_flag(database, *flag.values.implied_by, is_set));
  PetscCall(find_option(&holder, nullptr, flag.names.by_family[0], &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(*text == '\0' || succeeds_quietly([&] { return PetscOptionsStringToBool(text, &value); }), PETSC_COMM_SELF,
             PETSC_ERR_ARG_OUTOFRANGE, "%s must be true or false, not \"%.40s\"", flag.names.by_family[0], text);
  *is_set = *text == '\0' || value;
  if (*is_set && &flag == &everything_option) PetscCall(ask_for(all_of_nap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

EmptyOptions::EmptyOptions() {
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsCreate(&database_));
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsPush(database_));
  ++process.empty_databases;
}

EmptyOptions::~EmptyOptions() {
  --process.empty_databases;
  (void)PetscOptionsPop();
  (void)PetscOptionsDestroy(&database_);
}

}  // namespace nap
