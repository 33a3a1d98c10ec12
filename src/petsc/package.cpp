// Loading and unloading.
#include <petscmat.h>

#include <cstring>

#include "petsc/comm/collectives.hpp"
#include "petsc/comm/reductions.hpp"
#include "petsc/core/agreement.hpp"
#include "petsc/core/object.hpp"
#include "petsc/features.hpp"
#include "petsc/kernel/kernels.hpp"
#include "petsc/load/linking.hpp"
#include "petsc/load/matching_build.hpp"
#include "petsc/report/events.hpp"
#include "petsc/report/summary.hpp"

namespace nap {
namespace {

bool initialized = false;

/// PETSc frees its duplicate of a communicator with the last object on it, and we would lose what we know of the nodes.
MPI_Comm held_world = MPI_COMM_NULL;
/// What we attach to an object lives on PETSC_COMM_SELF, which PETSc would otherwise duplicate again each time.
MPI_Comm held_self = MPI_COMM_NULL;

PetscErrorCode finalize_package() {
  PetscFunctionBegin;
  initialized = false;
  PetscCall(forget_communicators());
  for (MPI_Comm *held : {&held_world, &held_self}) {
    if (*held != MPI_COMM_NULL) PetscCall(PetscCommDestroy(held));
    *held = MPI_COMM_NULL;
  }
  const PetscErrorCode error = print_summary();
  switches = {};
  PetscFunctionReturn(error);
}

/// Whether an option with any prefix, such as -mat_type or -dm_mat_type, names one of our matrix types.
PetscErrorCode options_name_our_type(bool *named) {
  char *all = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetAll(nullptr, &all));
  *named = std::strstr(all, " " MATAIJNAP " ") || std::strstr(all, " " MATMPIAIJNAP " ");
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A program that loads the plugin by a call means to use its matrices.
PetscErrorCode initialize_package(const Settings &settings, bool by_call) {
  bool has_names = false;

  PetscFunctionBegin;
  initialized = true;
  PetscCall(PetscRegisterFinalize(finalize_package));
  PetscCall(PetscCommDuplicate(PETSC_COMM_SELF, &held_self, nullptr));
  PetscCall(start_summary());
  PetscCall(options_name_our_type(&has_names));
  has_names = has_names || by_call;
  const bool has_matrices = has_names || settings[Option::replace_mpiaij] == 1;
  switches.vectors_from_start = settings[Option::vectors] == 1;
  use_instruction_set(settings.instruction_set(), settings[Option::isa] != 0);
  PetscCall(MatInitializePackage());
  PetscCall(register_events(MAT_CLASSID));
  const FeatureSet wanted = (has_matrices ? features_of_matrices : 0) |
                            (switches.vectors_from_start ? request_of_vectors : 0) |
                            (settings[Option::everything] == 1 ? request_of_everything : 0);
  PetscCall(resolve_features(settings, wanted, has_names));
  PetscCall(print_help());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode read_options_at_load(Settings *settings) {
  PetscFunctionBegin;
  PetscCall(Settings::remember_options());
  PetscCall(settings->read_program_options(nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Collective. A feature whose hook or probe has failed on one rank is left out on all. `usable` are those that all
/// ranks have asked for, and have.
PetscErrorCode agree_on_features(FeatureSet *usable) {
  std::int64_t lacks[feature_count];
  constexpr std::int64_t not_asked_for = 1, left_out = 2;

  PetscFunctionBegin;
  for (int i = 0; i < feature_count; ++i)
    lacks[i] = (switches.left_out >> i & 1) != 0 ? left_out : (switches.asked_for >> i & 1) == 0 ? not_asked_for : 0;
  PetscCall(reduce_to_largest(PETSC_COMM_WORLD, lacks, feature_count));
  *usable = 0;
  for (int i = 0; i < feature_count; ++i) {
    if (lacks[i] == left_out) switches.left_out |= FeatureSet{1} << i;
    if (lacks[i] == 0) *usable |= FeatureSet{1} << i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Collective. Much of a program's set-up comes before its first matrix.
PetscErrorCode gather_by_node_in_world(const Settings &settings) {
  std::shared_ptr<Topology> topology;

  PetscFunctionBegin;
  PetscCall(without_exceptions(
      held_world, [&] { Faults().attempt([&] { topology = Topology::of(held_world, settings.topology()); }); }));
  if (topology) PetscCall(agree_on_collectives(*topology));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Other options, such as -nap_summary, must not change what a later PetscNAPInitializePackage does.
PetscErrorCode initialize_if_asked_for() {
  PetscBool is_on = PETSC_FALSE;
  bool is_wanted = false;

  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(options_name_our_type(&is_wanted));
  for (const char *name : {"-nap", "-nap_replace_mpiaij", "-nap_vectors"}) {
    PetscCall(PetscOptionsGetBool(nullptr, nullptr, name, &(is_on = PETSC_FALSE), nullptr));
    is_wanted = is_wanted || is_on;
  }
  if (is_wanted) PetscCall(PetscNAPInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}

__attribute__((constructor)) void watch_linked_program() { follow_petsc_initialize(initialize_if_asked_for); }

}  // namespace
}  // namespace nap

PetscErrorCode PetscNAPInitializePackage() {
  if (nap::initialized) return PETSC_SUCCESS;
  if (const PetscErrorCode error = nap::require_matching_build()) return error;
  nap::Settings settings(nap::Family::mat);

  PetscFunctionBegin;
  PetscCall(nap::read_options_at_load(&settings));
  PetscCall(settings.check_locally());
  PetscCall(nap::initialize_package(settings, true));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// What -dll_append calls, on all ranks, during PetscInitialize.
PETSCNAP_EXTERN PetscErrorCode PetscDLLibraryRegister_petscnap() {
  if (nap::initialized) return PETSC_SUCCESS;
  if (const PetscErrorCode error = nap::require_matching_build()) return error;
  nap::Settings settings(nap::Family::mat);
  nap::Verdict verdict;
  nap::FeatureSet usable = 0;

  PetscFunctionBegin;
  PetscCall(nap::read_options_at_load(&settings));
  // A rank without -nap_replace_mpiaij would never reach a later check.
  PetscCall(settings.compare(PETSC_COMM_WORLD, &verdict));
  PetscCall(verdict.raise(PETSC_COMM_WORLD));
  PetscCall(nap::initialize_package(settings, false));
  PetscCall(nap::agree_on_features(&usable));
  PetscCall(nap::check_summary_file());
  PetscCall(PetscCommDuplicate(PETSC_COMM_WORLD, &nap::held_world, nullptr));
  // Fewer than three ranks have no relays.
  if ((usable & nap::set_of({nap::Feature::collectives})) != 0 && PetscGlobalSize > 2)
    PetscCall(nap::gather_by_node_in_world(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}
