// Loading and unloading.
#include <petscmat.h>

#include <cstring>

#include "comm/collective/reducer.hpp"
#include "kernel/simd/single.hpp"
#include "petsc/block/precision.hpp"
#include "petsc/features.hpp"
#include "petsc/load/linking.hpp"
#include "petsc/load/matching_build.hpp"
#include "petsc/report/summary.hpp"

namespace nap {
namespace {

PetscErrorCode finalize_package() {
  PetscFunctionBegin;
  PetscCall(tell_features([](Feature &feature) { return feature.finalize(); }));
  // MPI must hold no callback into this library.
  PetscCall(without_exceptions(PETSC_COMM_SELF, [] {
    Reducer::forget_all();
    Topology::forget_all();
  }));
  for (MPI_Comm *held : {&process.held_world, &process.held_self}) {
    if (*held != MPI_COMM_NULL) PetscCall(PetscCommDestroy(held));
  }
  PetscCall(PetscOptionsDestroy(&process.remembered_options));
  const PetscErrorCode error = print_summary();
  process = {};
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

/// -nap_without needs the list of features, but the plugin counts as loaded only once its options are good.
PetscErrorCode read_options_at_load(Settings *settings) {
  PetscFunctionBegin;
  process.features = all_features();
  const PetscErrorCode error = settings->read_program_options(nullptr);
  process.features = {};
  PetscFunctionReturn(error);
}

PetscErrorCode load_features(const Settings &settings) {
  PetscFunctionBegin;
  for (const ListedFeature &listed : process.features) {
    listed.feature.is_left_out = (settings[without_option] >> (&listed - process.features.begin()) & 1) != 0;
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
      for (Hook *hook : listed.feature.hooks()) hook->state = Hook::absent;
    }));
    PetscCall(listed.feature.load());
  }
  // Reading them lists them under -help.
  for (const Family family : {Family::mat, Family::sf}) PetscCall(Settings(family).read(nullptr, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A program that loads the plugin by a call means to use its matrices.
PetscErrorCode initialize_package(const Settings &settings, bool by_call) {
  bool has_names = false;

  PetscFunctionBegin;
  process.features = all_features();
  PetscCall(PetscRegisterFinalize(finalize_package));
  PetscCall(PetscCommDuplicate(PETSC_COMM_SELF, &process.held_self, nullptr));
  PetscCall(remember_options());
  PetscCall(start_summary(settings));
  process.check = settings.has(check_option);
  process.single_precision = settings[precision_option] == 1 && has_single_form<PetscScalar>;
  if (settings[precision_option] == 1 && !process.single_precision)
    in_full_precision.note("this PETSc's scalars are not real numbers in double precision");
  use_instruction_set(settings.instruction_set(), settings[isa_option] != 0);
  PetscCall(MatInitializePackage());
  PetscCall(load_features(settings));
  PetscCall(options_name_our_type(&has_names));
  const auto ways_if = [](bool condition, WaysIn ways) { return condition ? ways : 0; };
  const WaysIn of_names = by_matrices | by_type_name | ways_if(PetscGlobalSize == 1, by_sequential_type);
  process.asked_for_from_start = ways_if(has_names || by_call, of_names) |
                                 ways_if(settings.has(replace_mpiaij_option), by_matrices) |
                                 ways_if(settings.has(vectors_option), by_vectors);
  PetscCall(ask_for(by_loading | ways_if(process.keeps_summary, by_summary)));
  PetscCall(ask_for(process.asked_for_from_start | ways_if(settings.has(everything_option), all_of_nap)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Collective. A feature whose hook or probe has failed on one rank is left out on all.
PetscErrorCode agree_on_features() {
  std::array<std::int64_t, 32> left_out{};

  PetscFunctionBegin;
  for (const ListedFeature &listed : process.features)
    left_out.at(&listed - process.features.begin()) = listed.feature.is_left_out ? 1 : 0;
  PetscCall(reduce_to_largest(PETSC_COMM_WORLD, left_out.data(), left_out.size()));
  for (const ListedFeature &listed : process.features)
    listed.feature.is_left_out = left_out[&listed - process.features.begin()] != 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Other options, such as -nap_summary, must not change what a later PetscNAPInitializePackage does.
PetscErrorCode initialize_if_asked_for() {
  PetscBool is_on = PETSC_FALSE;
  bool is_wanted = false;

  PetscFunctionBegin;
  if (process.is_loaded()) PetscFunctionReturn(PETSC_SUCCESS);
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
  if (nap::process.is_loaded()) return PETSC_SUCCESS;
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
  if (nap::process.is_loaded()) return PETSC_SUCCESS;
  if (const PetscErrorCode error = nap::require_matching_build()) return error;
  nap::Settings settings(nap::Family::mat);
  nap::Verdict verdict;

  PetscFunctionBegin;
  PetscCall(nap::read_options_at_load(&settings));
  // A rank without -nap_replace_mpiaij would never reach a later check.
  PetscCall(settings.compare(PETSC_COMM_WORLD, &verdict));
  PetscCall(verdict.raise(PETSC_COMM_WORLD));
  PetscCall(nap::initialize_package(settings, false));
  PetscCall(nap::agree_on_features());
  PetscCall(nap::check_summary_file());
  PetscCall(PetscCommDuplicate(PETSC_COMM_WORLD, &nap::process.held_world, nullptr));
  PetscCall(nap::tell_features([&](nap::Feature &feature) { return feature.start_together(settings); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}
