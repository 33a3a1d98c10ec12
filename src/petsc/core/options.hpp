// The options. Each is a static object in the options.hpp of the folder that obeys it, and a Settings holds a value for
// every one:
//
//     inline Option kernel_option{Option::of_object("-mat_nap_kernel"), Option::words(MatNAPKernels, 4), "Local
//     product"}; PetscCall(settings.read(database, prefix)); const auto kernel =
//     settings.as<MatNAPKernel>(kernel_option);
//
// They are read without communication or errors, and judged later by all ranks together.
#pragma once

#include <petscnap.h>

#include <array>
#include <cstdint>
#include <cstdlib>

#include "kernel/simd/instruction_set.hpp"
#include "petsc/core/feature.hpp"

namespace nap {

/// Whose options: -mat_nap_ or -sf_nap_.
enum class Family { mat, sf };

struct Option : Listed<Option> {
  static constexpr int most = 24;

  struct Names {
    /// By Family; null where there is no such option.
    std::array<const char *, 2> by_family;
    /// Otherwise it belongs to an object, and takes that one's prefix.
    bool is_programs;
  };
  static Names of_object(const char *mat, const char *sf = nullptr) { return {{mat, sf}, false}; }
  static Names of_program(const char *name) { return {{name, name}, true}; }

  enum class Kind { word, number, flag, viewer, features };
  struct Values {
    Kind kind;
    std::int64_t initial = 0, lowest = 0, highest = 1;
    const char *const *words = nullptr;
    /// Null, or an earlier flag that turns this one on.
    const Option *implied_by = nullptr;
  };
  /// The first is the default.
  static Values words(const char *const *list, int count) { return {Kind::word, 0, 0, count - 1, list}; }
  /// An initial value below the lowest stands for "unset".
  static Values number(std::int64_t initial, std::int64_t lowest) { return {Kind::number, initial, lowest, INT32_MAX}; }
  static Values flag(const Option *implied_by = nullptr) { return {Kind::flag, 0, 0, 1, nullptr, implied_by}; }

  Option(const Names &its_names, const Values &its_values, const char *its_help)
      : names(its_names), values(its_values), help(its_help) {
    for_each([&](const Option &other) { index += &other != this ? 1 : 0; });
    if (index >= most) std::abort();
  }

  Names names;
  Values values;
  const char *help;
  /// Its place in a Settings.
  int index = 0;
};

inline const char *const isa_names[] = {"auto", "avx512", "avx2", "portable"};
inline const char *const precision_names[] = {"full", "single"};

inline Option everything_option{Option::of_program("-nap"), Option::flag(),
                                "Everything on: -nap_replace_mpiaij, -nap_vectors, sequential and block matrices, and "
                                "our exchange in star forests"};
inline Option replace_mpiaij_option{Option::of_program("-nap_replace_mpiaij"), Option::flag(&everything_option),
                                    "Make every mpiaij matrix node-aware"};
inline Option vectors_option{Option::of_program("-nap_vectors"), Option::flag(&everything_option),
                             "Our kernels for all vectors, and node-aware reductions and gathers"};
inline Option without_option{
    Option::of_program("-nap_without"), {Option::Kind::features, 0, 0, INT32_MAX}, "Features to leave to PETSc"};
inline Option summary_option{Option::of_program("-nap_summary"),
                             {Option::Kind::viewer},
                             "At the end, report what was taken over and what was left to PETSc"};
inline Option check_option{
    Option::of_program("-nap_check"), Option::flag(),
    "Also run PETSc's own code for every operation, and stop at the first difference beyond rounding"};
inline Option isa_option{Option::of_program("-nap_isa"), Option::words(isa_names, 4), "The kernels' instruction set"};
inline Option precision_option{Option::of_program("-nap_precision"), Option::words(precision_names, 2),
                               "How the values that only a preconditioner uses are stored"};
inline Option eager_option{Option::of_program("-nap_eager"), Option::flag(),
                           "Make every choice that auto would postpone within an object's first few uses; for tests"};

/// What the ranks of a communicator found when they compared their settings.
struct Verdict {
  bool is_good() const { return code == PETSC_SUCCESS; }
  /// Raises the error, as on `comm`, if there is one.
  PetscErrorCode raise(MPI_Comm comm) const;

  PetscErrorCode code = PETSC_SUCCESS;
  std::array<char, 320> complaint{};
};

class Settings {
 public:
  explicit Settings(Family family);

  /// Takes the options that belong to no object.
  PetscErrorCode read_program_options(PetscOptions database) { return read(database, nullptr, true); }
  /// Takes those, and the unprefixed defaults.
  PetscErrorCode read_defaults(PetscOptions database);
  /// Takes those of an object that are given with `prefix`, which may be null.
  PetscErrorCode read(PetscOptions database, const char *prefix) { return read(database, prefix, false); }

  /// Numbers that travel with a comparison, and come back as the largest of any rank.
  using Extras = std::array<std::int64_t, 7>;

  /// Collective. Finds whether a rank has a bad value, or the ranks differ.
  PetscErrorCode compare(MPI_Comm comm, Verdict *verdict, Extras *extras = nullptr) const;

  bool has_bad_value() const;
  /// Raises an error on this rank if it has a bad value.
  PetscErrorCode check_locally() const;

  /// That of -nap_without has one bit for each place in the list of features.
  std::int64_t operator[](const Option &option) const { return values_[option.index]; }
  template <class Value>
  Value as(const Option &option) const {
    return static_cast<Value>((*this)[option]);
  }
  bool has(const Option &flag) const { return (*this)[flag] == 1; }
  bool operator==(const Settings &other) const { return values_ == other.values_; }

  /// Raises an error, as on `comm`, if the option does not accept the value.
  PetscErrorCode set_option(MPI_Comm comm, const Option &option, std::int64_t value);

  Family family() const { return family_; }
  InstructionSet instruction_set() const;

 private:
  PetscErrorCode read(PetscOptions database, const char *prefix, bool of_program);
  template <class Items>
  PetscErrorCode read_one(Items items, PetscOptions database, const char *prefix, const Option &option);

  Family family_;
  std::array<std::int64_t, Option::most> values_{};
  /// What is wrong with the last bad value that was read.
  std::array<char, 320> complaint_{};
};

/// Call when the plugin is loaded. The options of that moment stay in force if the program clears its database.
PetscErrorCode remember_options();

/// One of the program's flags, for calls that are too frequent to read them all. A bad value is an error.
/// If -nap is set, it asks for all features: the program may have set it after the plugin was loaded.
PetscErrorCode read_flag(PetscOptions database, const Option &flag, bool *is_set);

/// While it lives, neither the program's options nor the remembered ones are seen.
class EmptyOptions {
 public:
  EmptyOptions();
  EmptyOptions(const EmptyOptions &) = delete;
  EmptyOptions &operator=(const EmptyOptions &) = delete;
  ~EmptyOptions();

 private:
  PetscOptions database_ = nullptr;
};

}  // namespace nap
