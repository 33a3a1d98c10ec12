// The options. They are read without communication or errors, and judged later by all ranks together.
#pragma once

#include <petscnap.h>

#include <array>
#include <cstdint>

#include "comm/node/topology.hpp"
#include "kernel/simd/instruction_set.hpp"
#include "petsc/core/compat.hpp"
#include "petsc/options/features.hpp"

namespace nap {

enum class Option {
  strategy,
  split_bytes,
  transport,
  kernel,
  view,
  sweeps,
  products,
  // The rest belong to the program, not to an object, and take no prefix.
  everything,
  domain,
  ranks_per_node,
  max_count,
  replace_mpiaij,
  vectors,
  summary,
  without,
  check,
  isa,
  precision,
};
constexpr int option_count = static_cast<int>(Option::precision) + 1;

/// Whose options: -mat_nap_ or -sf_nap_.
enum class Family { mat, sf };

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

  /// Call when the plugin is loaded. The options of that moment stay in force if the program clears its database.
  static PetscErrorCode remember_options();

  /// Takes the options that belong to no object.
  PetscErrorCode read_program_options(PetscOptions database);
  /// Takes those, and the unprefixed defaults.
  PetscErrorCode read_defaults(PetscOptions database);
  /// Takes those that are given with `prefix`, which may be null.
  PetscErrorCode read(PetscOptions database, const char *prefix);

  /// Numbers that travel with a comparison, and come back as the largest of any rank.
  using Extras = std::array<std::int64_t, 7>;

  /// Collective. Finds whether a rank has a bad value, or the ranks differ.
  PetscErrorCode compare(MPI_Comm comm, Verdict *verdict, Extras *extras = nullptr) const;

  bool has_bad_value() const;
  /// Raises an error on this rank if it has a bad value.
  PetscErrorCode check_locally() const;

  std::int64_t operator[](Option option) const { return values_[static_cast<int>(option)]; }
  bool operator==(const Settings &other) const { return values_ == other.values_; }

  /// Raises an error, as on `comm`, if the option does not accept the value.
  PetscErrorCode set_option(MPI_Comm comm, Option option, std::int64_t value);

  Family family() const { return family_; }
  MatNAPStrategy strategy() const { return static_cast<MatNAPStrategy>((*this)[Option::strategy]); }
  MatNAPTransport transport() const { return static_cast<MatNAPTransport>((*this)[Option::transport]); }
  MatNAPKernel kernel() const { return static_cast<MatNAPKernel>((*this)[Option::kernel]); }
  MatNAPSweeps sweeps() const { return static_cast<MatNAPSweeps>((*this)[Option::sweeps]); }
  MatNAPProducts products() const { return static_cast<MatNAPProducts>((*this)[Option::products]); }
  InstructionSet instruction_set() const;
  TopologyOptions topology() const {
    return {static_cast<Domain>((*this)[Option::domain]), static_cast<int>((*this)[Option::ranks_per_node])};
  }

 private:
  friend PetscErrorCode read_switch(PetscOptions database, Option option, std::int64_t *value);

  PetscErrorCode read_one(PetscOptions database, const char *prefix, Option option);

  Family family_;
  std::array<std::int64_t, option_count> values_{};
  /// What is wrong with the last bad value that was read.
  std::array<char, 320> complaint_{};
};

/// The value of one of the program's options, as -nap and the option itself leave it. A bad one is an error.
/// If -nap is set, it asks for all features: the program may have set it after the plugin was loaded.
PetscErrorCode read_switch(PetscOptions database, Option option, std::int64_t *value);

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

/// Lists every option, if -help is set.
PetscErrorCode print_help();

}  // namespace nap
