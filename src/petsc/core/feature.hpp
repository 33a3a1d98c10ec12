// A part of the plugin that lives in one folder, with its options, hooks, probe, counters and lines of the summary.
//
//     class SweepsFeature final : public Feature { ... };      // sweeps/feature.hpp
//     inline SweepsFeature sweeps_feature;
//     {sweeps_feature, by_matrices},                           // its line in features.cpp
//
// An operation that it has taken over either does the work or says why not:
//
//     return sweeps_feature.take([&](Refusal *refusal) { return try_sor(A, call, refusal); }, petscs_own);
#pragma once

#include <petscmat.h>

#include <vector>

#include "petsc/core/statistics.hpp"

namespace nap {

class Settings;
class Summary;
class Topology;

/// Why a call is left to PETSc, in words that follow "because"; or null. The text must never be freed.
using Refusal = const char *;
/// The summary does not count this one.
inline const Refusal not_asked_for = "it was not asked for";

inline PetscErrorCode refuse(Refusal *refusal, Refusal reason) {
  *refusal = reason;
  return PETSC_SUCCESS;
}

inline Reasons missed_hooks{"left to PETSc", "the calls of a hook that did not take, because "};

/// A change to the whole process. Features may share one. Those on single objects are not listed.
struct Hook {
  enum Need { optional, vital };
  enum State { absent, installed, missed };
  static constexpr WaysIn with_feature = 0;

  /// The ways in that install it, unless its feature is left out.
  WaysIn ways;
  /// Without a vital one the feature is left out. Without another, it only reaches fewer calls.
  Need need;
  PetscErrorCode (*install)();
  /// For -info.
  const char *hooked, *reason;
  State state = absent;
};

/// What the program can have done to a sequential matrix without our seeing it.
enum class BlockAge {
  /// Nothing: its constructor has just run.
  just_made,
  /// It cannot have set an option since the first assembly.
  unseen,
  seen
};

class Feature {
 public:
  /// `word` is its name in -nap_without, or null for a part that the others need. `call` begins the summary's lines on
  /// what it has left to PETSc, as in "a sweep, because ".
  explicit Feature(const char *word = nullptr, const char *call = "")
      : name(word), left_to_petsc("left to PETSc", call) {}

  bool is_on() const { return !is_left_out && process.suspensions == 0; }

  /// The one way to leave a call to PETSc. `ours(&refusal)` does all the work, or none and says why.
  template <class Ours, class Stock>
  PetscErrorCode take(Ours ours, Stock stock) {
    Refusal refusal = is_on() ? nullptr : not_asked_for;

    PetscFunctionBegin;
    if (!refusal) PetscCall(ours(&refusal));
    if (refusal != not_asked_for) left_to_petsc.note(refusal);
    if (refusal) PetscCall(stock());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  virtual std::vector<Hook *> hooks() { return {}; }
  /// The newest PETSc whose source was read for it, as 100 * major + minor.
  virtual int read_against() const { return 325; }
  /// Local. Compares one small operation with PETSc's. On a newer PETSc the feature is left out if this fails.
  virtual PetscErrorCode probe() { return PETSC_SUCCESS; }
  /// On the first rank, once the statistics are gathered.
  virtual void report(Summary & /*summary*/) const {}

  // The rest tell it of events, even while it is left out.

  /// Local. Registers its types and events.
  virtual PetscErrorCode load() { return PETSC_SUCCESS; }
  /// Collective, after a `load` that all ranks of the world have made together.
  virtual PetscErrorCode start_together(const Settings & /*settings*/) { return PETSC_SUCCESS; }
  /// Collective on PETSC_COMM_WORLD.
  virtual PetscErrorCode finalize() { return PETSC_SUCCESS; }
  /// Collective on the topology, on which a node-aware object has just been set up.
  virtual PetscErrorCode follow_topology(Topology & /*topology*/, const Settings & /*settings*/) {
    return PETSC_SUCCESS;
  }
  /// A standard vector was made under -nap_vectors. A feature that is left out is not told of this.
  virtual void extend_vector(Vec /*v*/) {}
  /// Any MPIAIJ was made, or else one that may be older than the plugin is about to become node-aware.
  virtual PetscErrorCode extend_mpiaij(Mat /*A*/, bool /*is_new*/) { return PETSC_SUCCESS; }
  /// An MPIAIJ has become node-aware, or plain again.
  virtual void set_operations(Mat /*A*/, bool /*node_aware*/) {}
  /// A sequential matrix may be ours (block/settings.hpp). A feature that is left out is not told of this.
  virtual PetscErrorCode extend_block(Mat /*block*/, BlockAge /*age*/) { return PETSC_SUCCESS; }

  const char *const name;
  /// By -nap_without, by a vital hook that did not take, or by a probe that failed.
  bool is_left_out = false;
  Seconds seconds;
  Reasons left_to_petsc;

 protected:
  ~Feature() = default;
};

/// Calls `tell(feature)`, which returns an error code, for each feature.
template <class Tell>
PetscErrorCode tell_features(Tell tell) {
  PetscFunctionBegin;
  for (const ListedFeature &listed : process.features) PetscCall(tell(listed.feature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Null if there is none of that name.
const Feature *find_feature(const char *name);
/// Whether one of these ways in turns on a feature that has a name and is not left out.
bool has_any_feature(WaysIn ways);

/// Local. Call when an object or an option first needs the features of these ways in. Installs and probes them.
PetscErrorCode ask_for(WaysIn ways);
/// Local. Leaves the feature out if its probe fails. Its hooks must be installed.
PetscErrorCode run_probe(Feature &feature);

}  // namespace nap
