#include "petsc/features.hpp"

#include <array>
#include <cstdio>
#include <utility>

#include "kernel/simd/single.hpp"
#include "petsc/assembly/order.hpp"
#include "petsc/block/record.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/load/probes.hpp"
#include "petsc/mat/name/name.hpp"
#include "petsc/mat/sweep/claim.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/pc/hooks.hpp"
#include "petsc/report/ledger.hpp"
#include "petsc/sf/scatter_capture.hpp"
#include "petsc/sf/type.hpp"
#include "petsc/vec/vec.hpp"

namespace nap {
namespace {

struct FeatureRow {
  Feature feature;
  /// The newest PETSc whose source was read for it, as 100 * major + minor. In a newer one the probe must pass.
  int read_against;
  PetscErrorCode (*probe)();
};

// The collective calls need no probe: they assume nothing of PETSc.
constexpr FeatureRow feature_table[] = {
    {Feature::matrices, 325, probe_matrices},     {Feature::forests, 325, probe_forests},
    {Feature::reductions, 325, probe_reductions}, {Feature::vector_kernels, 325, probe_vector_kernels},
    {Feature::sweeps, 325, probe_sweeps},         {Feature::sparse_products, 325, probe_sparse_products},
    {Feature::assembly, 325, probe_assembly},     {Feature::smoothers, 325, probe_smoothers},
};

enum class When {
  /// Our type names must work even if every feature is left out.
  always,
  /// It is how we learn that the program has asked for the feature after the plugin was loaded.
  unless_left_out,
  when_asked_for,
  /// Not for node-aware matrices alone: under -nap or -nap_vectors, and under -nap only.
  with_all_vectors,
  with_all_objects,
  /// When matrices are asked for, even if all their features are left out, because they may still get our name.
  with_our_names,
  /// For -nap_summary, whatever the features are.
  with_summary,
  /// At once, before the program takes a function's address. It is installed again whenever a matrix gets our name.
  names_are_expected,
};

struct HookRow {
  FeatureSet features;
  When when;
  /// Whether the features must be left out if it does not take. Otherwise they only reach fewer calls.
  bool is_vital;
  PetscErrorCode (*install)();
  const char *hooked;
  const char *reason;
};

constexpr FeatureSet of_matrices = set_of({Feature::matrices});
constexpr FeatureSet of_assembly = set_of({Feature::assembly});
constexpr FeatureSet of_sweeps = set_of({Feature::sweeps});

// Hooks on single objects are not listed. Each is installed by the code of its feature, when the object is taken over.
// clang-format off
constexpr HookRow hook_table[] = {
    {features_of_matrices, When::always, true, register_matrix_types,
     "MPIAIJ's constructor, and the setup, assembly, destroy, axpy and productsetfromoptions of every MPIAIJ",
     "for -nap_replace_mpiaij, to set the exchange up in a collective call, and to lose nothing by a change of name"},
    {set_of({Feature::forests}), When::always, true, register_sf_type,
     "nothing; it registers the star forest type nap", "for -sf_type"},
    {set_of({Feature::forests}), When::unless_left_out, false, hook_forest_options,
     "the basic star forest's constructor and SetFromOptions",
     "-nap gives a basic star forest our exchange, unless a type is named"},
    {features_of_vectors | of_assembly, When::unless_left_out, true, hook_vector_constructors,
     "the constructors of VECMPI and VECSEQ", "a vector gets our operations at its creation"},
    {features_of_vectors | of_assembly, When::with_all_vectors, true, hook_vectors_with_arrays,
     "PETSc's import of PetscObjectChangeTypeName", "vectors with an array or ghosts pass no registered constructor"},
    {set_of({Feature::reductions, Feature::collectives}), When::when_asked_for, true, hook_short_reductions,
     "PETSc's import of MPI_Allreduce, and the HEM coarsener", "it makes many reductions of a few values, through no pointer of its own"},
    {set_of({Feature::collectives}), When::when_asked_for, true, hook_gathers,
     "PETSc's imports of MPI_Allgather and MPI_Allgatherv", "every new layout gathers the ranks' sizes"},
    {of_assembly, When::with_all_vectors, false, hook_vector_stashes,
     "PETSc's import of MPI_Waitsome", "a vector's stash has no function pointers"},
    {of_assembly, When::with_all_objects, false, hook_matrix_stashes,
     "the constructors and stashes of the parallel matrix types", "to add the entries of other ranks in a fixed order"},
    {features_of_matrices, When::when_asked_for, true, learn_block_operations,
     "nothing; it reads SeqAIJ's operations", "to tell them from the program's own"},
    {features_of_matrices, When::when_asked_for, false, hook_array_access,
     "the program's calls of MatSeqAIJGetArray, MatSeqAIJGetArrayWrite and MatSeqAIJGetCSRAndMemType, from any language",
     "a block whose arrays the program can write must get no copy"},
    {features_of_matrices, When::when_asked_for, true, ScatterCapture::hook_basic_forests,
     "the basic star forest's constructor and SetUp",
     "MPIAIJ's scatter knows both ends of every edge, but the matrix offers no way to get it"},
    {features_of_matrices, When::with_our_names, false, hook_shells,
     "MATSHELL's constructor, and then the imports of MatSetFromOptions",
     "-mat_type would turn a matrix-free operator, such as that of -snes_mf, into an empty AIJ matrix"},
    {features_of_matrices, When::with_our_names, false, hook_exact_name_checks,
     "the orderings, PCTFS, classical GAMG, the HEM coarsener, JP and greedy colouring, and MUMPS's factors",
     "they work on any MPIAIJ, but compare its type with exactly mpiaij"},
    {features_of_matrices, When::with_our_names, false, hook_other_matrix_types,
     "the constructors of all other matrix types", "to lose nothing by a change of type, and to list them in the summary"},
    {features_of_matrices, When::names_are_expected, false, hook_imported_name_checks,
     "the imports of MatAIJGetLocalMat, MatMPIAIJGetLocalMatCondensed and MatMumpsGetInverseTranspose",
     "they compare the type's name too, and are not called through any pointer of PETSc's"},
    {of_matrices | of_sweeps | set_of({Feature::forests, Feature::sparse_products}), When::when_asked_for, false, hook_solvers,
     "the constructor, setup and solve of every KSP",
     "to lend its matrices the right to relay, and to know how many iterations are still to come"},
    {of_matrices, When::when_asked_for, false, hook_multigrid,
     "the setup and apply of PCMG, PCGAMG and PCHMG, and DMDA's createinterpolation",
     "interpolations are seldom made with the operator's type"},
    {of_sweeps, When::when_asked_for, true, hook_incomplete_factors,
     "SeqAIJ's ILU and ICC factors", "preconditioners factor sequential matrices, whose type stays seqaij"},
    {of_sweeps, When::with_all_objects, true, hook_sequential_matrices,
     "SeqAIJ's constructor, sor, createsubmatrices, setoption and duplicate", "-nap sweeps every sequential matrix"},
    {of_sweeps, When::when_asked_for, true, hook_sweeping_preconditioners,
     "the setup, factor and choice of package of PCILU and PCICC, and the apply and view of PCSOR",
     "to factor only where neither the user nor the program has chosen how"},
    {all_features, When::with_summary, false, hook_timed_calls,
     "the log's events of preconditioners and products", "to time what stays with PETSc"},
};
// clang-format on

std::array<bool, std::size(hook_table)> is_installed{};

PetscErrorCode install_hooks(When when, FeatureSet features) {
  PetscFunctionBegin;
  for (std::size_t i = 0; i < std::size(hook_table); ++i) {
    const HookRow &row = hook_table[i];
    if (row.when != when || (row.features & features) == 0 || std::exchange(is_installed[i], true)) continue;
    const long missed_before = missed_hooks.count;
    PetscCall(row.install());
    const bool took = missed_hooks.count == missed_before;
    PetscCall(PetscInfo(nullptr, "petscnap %s %s: %s\n", took ? "hooks" : "could not hook", row.hooked, row.reason));
    if (!took && row.is_vital) switches.left_out |= row.features;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode install_features(FeatureSet features) {
  FeatureSet unread = 0;

  PetscFunctionBegin;
  switches.asked_for |= features;
  PetscCall(install_hooks(When::when_asked_for, features & ~switches.left_out));
  if ((features & for_all_vectors) != 0) PetscCall(install_hooks(When::with_all_vectors, ~switches.left_out));
  if ((features & for_all_objects) != 0) PetscCall(install_hooks(When::with_all_objects, ~switches.left_out));
  PetscCall(install_hooks(When::with_our_names, features));
  for (const FeatureRow &row : feature_table) {
    if (100 * PETSC_VERSION_MAJOR + PETSC_VERSION_MINOR > row.read_against) unread |= set_of({row.feature});
  }
  PetscCall(probe_features(features & unread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode probe_features(FeatureSet features) {
  PetscFunctionBegin;
  for (const FeatureRow &row : feature_table) {
    if ((features & set_of({row.feature})) == 0 || is_left_out(row.feature)) continue;
    const bool holds = passes(row.probe);
    PetscCall(PetscInfo(nullptr, "petscnap: the probe of %s %s\n", name_of(row.feature), holds ? "passes" : "fails"));
    if (holds) continue;
    switches.left_out |= set_of({row.feature});
    ledger.note(Topic::probes, "its probe fails on this PETSc");
    if (PetscGlobalRank != 0) continue;
    std::fprintf(
        stderr,
        "node-aware: %s is left to PETSc. It was written for PETSc up to %d.%d, and fails its probe on %d.%d.\n",
        name_of(row.feature), row.read_against / 100, row.read_against % 100, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode resolve_features(const Settings &settings, FeatureSet wanted, bool expects_our_names) {
  PetscFunctionBegin;
  is_installed = {};
  missed_hooks = {};
  switches.left_out = settings[Option::without];
  switches.check = settings[Option::check] == 1;
  switches.single_precision = settings[Option::precision] == 1 && has_single_form<PetscScalar>;
  if (settings[Option::precision] == 1 && !switches.single_precision)
    ledger.note(Topic::precision, "this PETSc's scalars are not real numbers in double precision");
  switches.install = install_features;
  PetscCall(install_hooks(When::always, all_features));
  PetscCall(install_hooks(When::unless_left_out, ~switches.left_out));
  if (expects_our_names) PetscCall(install_hooks(When::names_are_expected, all_features));
  if (time_sheet.is_kept) PetscCall(install_hooks(When::with_summary, all_features));
  switches.solvers_from_start = (wanted & of_matrices) != 0;
  PetscCall(ask_for(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
