// What the plugin knows of this process between its loading and PetscFinalize. package.cpp fills and clears it.
//
// All other state belongs to a PETSc object, to a communicator, or to one feature.
#pragma once

#include <array>
#include <cstdint>

#include "petsc/core/compat.hpp"

namespace nap {

class Feature;

/// How the user, or the program, has asked for the plugin.
enum WayIn : unsigned {
  by_loading = 1U << 0,
  /// By a node-aware matrix, or an option that will make one.
  by_matrices = 1U << 1,
  by_forests = 1U << 2,
  /// By -nap_vectors.
  by_vectors = 1U << 3,
  /// By -nap, which also counts as the three before it.
  by_nap = 1U << 4,
  /// When the plugin was loaded, it was likely that matrices would get the name `mpiaijnap`.
  by_type_name = 1U << 5,
  by_summary = 1U << 6,
  /// As by_type_name, in a world of one rank. There `aijnap` is `seqaij`, and its relatives have no name to go by.
  by_sequential_type = 1U << 7,
};
using WaysIn = unsigned;
constexpr WaysIn all_of_nap = by_matrices | by_forests | by_vectors | by_nap;

struct ListedFeature {
  Feature &feature;
  /// Those that turn it on.
  WaysIn ways;
};

struct FeatureList {
  const ListedFeature *begin() const { return first; }
  const ListedFeature *end() const { return last; }

  const ListedFeature *first = nullptr, *last = nullptr;
};

struct Process {
  bool is_loaded() const { return features.first != nullptr; }
  bool is_asked_for(WaysIn ways) const { return (asked_for & ways) != 0; }
  /// Then it holds on all ranks, and for all objects.
  bool has_had_from_start(WaysIn ways) const { return (asked_for_from_start & ways) != 0; }

  FeatureList features;
  WaysIn asked_for = 0, asked_for_from_start = 0;
  bool check = false;
  bool single_precision = false;
  /// The numbers of PetscsOwnCode and of EmptyOptions objects that are alive.
  int suspensions = 0, empty_databases = 0;

  /// Our options as they were when the plugin was loaded, and the option that loaded it, if one did.
  PetscOptions remembered_options = nullptr;
  const char *loading_option = nullptr;

  /// PETSc frees its duplicate of a communicator with the last object on it. We would lose what we know of the world's
  /// nodes, and what we attach to an object would duplicate PETSC_COMM_SELF each time.
  MPI_Comm held_world = MPI_COMM_NULL, held_self = MPI_COMM_NULL;

  /// Without -nap_summary no clock is read.
  bool keeps_summary = false;
  /// Empty for standard output.
  std::array<char, PETSC_MAX_PATH_LEN> summary_path{};
  /// When the plugin was loaded; the account that is being charged, and since when.
  double start_time = 0, *running_account = nullptr, running_since = 0;
};

inline Process process;

/// While it lives, every feature is off, so that all calls reach PETSc's own code.
class PetscsOwnCode {
 public:
  PetscsOwnCode() { ++process.suspensions; }
  PetscsOwnCode(const PetscsOwnCode &) = delete;
  PetscsOwnCode &operator=(const PetscsOwnCode &) = delete;
  ~PetscsOwnCode() { --process.suspensions; }
};

}  // namespace nap
