// The parts of the plugin that can be left to PETSc one by one. src/petsc/features.cpp has their hooks and probes.
#pragma once

#include <cstdint>
#include <initializer_list>

#include "petsc/core/compat.hpp"

namespace nap {

enum class Feature {
  matrices,
  forests,
  reductions,
  vector_kernels,
  sweeps,
  sparse_products,
  collectives,
  assembly,
  smoothers,
};
constexpr int feature_count = static_cast<int>(Feature::smoothers) + 1;

/// As -nap_without takes them.
inline const char *const feature_names[feature_count] = {"matrices",       "forests",  "reductions",
                                                         "vector_kernels", "sweeps",   "sparse_products",
                                                         "collectives",    "assembly", "smoothers"};

inline const char *name_of(Feature feature) { return feature_names[static_cast<int>(feature)]; }

/// One bit for each feature.
using FeatureSet = std::int64_t;

constexpr FeatureSet set_of(std::initializer_list<Feature> features) {
  FeatureSet set = 0;
  for (const Feature feature : features) set |= FeatureSet{1} << static_cast<int>(feature);
  return set;
}

constexpr FeatureSet all_features = (FeatureSet{1} << feature_count) - 1;
constexpr FeatureSet features_of_vectors = set_of({Feature::reductions, Feature::vector_kernels});
/// What a node-aware matrix brings with it. These touch only such matrices, and what is made from them.
constexpr FeatureSet features_of_matrices =
    set_of({Feature::matrices, Feature::sweeps, Feature::sparse_products, Feature::assembly, Feature::smoothers});

/// Two more bits, which say whose objects are asked for beside those of node-aware matrices.
constexpr FeatureSet for_all_vectors = FeatureSet{1} << feature_count, for_all_objects = for_all_vectors << 1;
/// What -nap_vectors asks for, and what -nap does.
constexpr FeatureSet request_of_vectors = features_of_vectors | set_of({Feature::collectives}) | for_all_vectors;
constexpr FeatureSet request_of_everything = all_features | for_all_vectors | for_all_objects;

/// What was decided when the plugin was loaded.
struct Switches {
  /// By -nap_without, by a hook that did not take, or by a probe that failed.
  FeatureSet left_out = 0;
  /// Those whose hooks have been installed.
  FeatureSet asked_for = 0;
  /// Whether -nap_vectors was set when the plugin was loaded, and so on all ranks before any sum.
  bool vectors_from_start = false;
  /// Whether every solver has had our hooks since the plugin was loaded.
  bool solvers_from_start = false;
  bool check = false;
  bool single_precision = false;
  /// The number of PetscsOwnCode objects that are alive.
  int suspensions = 0;
  /// Installs the hooks of these features. The table of features, which lies above all others, provides it.
  PetscErrorCode (*install)(FeatureSet) = nullptr;
};
inline Switches switches;

inline bool is_asked_for(Feature feature) { return (switches.asked_for & set_of({feature})) != 0; }
inline bool is_left_out(Feature feature) { return (switches.left_out & set_of({feature})) != 0; }
inline bool is_any_on(FeatureSet features) { return switches.suspensions == 0 && (features & ~switches.left_out) != 0; }
inline bool is_on(Feature feature) { return is_any_on(set_of({feature})); }

/// Local. Call when an object or an option first needs these features.
inline PetscErrorCode ask_for(FeatureSet features) {
  const FeatureSet missing = features & ~switches.asked_for;
  return missing != 0 && switches.install ? switches.install(missing) : PETSC_SUCCESS;
}

/// While it lives, every feature is off, so that all calls reach PETSc's own code.
class PetscsOwnCode {
 public:
  PetscsOwnCode() { ++switches.suspensions; }
  PetscsOwnCode(const PetscsOwnCode &) = delete;
  PetscsOwnCode &operator=(const PetscsOwnCode &) = delete;
  ~PetscsOwnCode() { --switches.suspensions; }
};

}  // namespace nap
