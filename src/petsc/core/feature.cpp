#include "petsc/core/feature.hpp"

#include <algorithm>
#include <cstdio>
#include <cstring>

#include "petsc/core/object.hpp"
#include "petsc/core/options.hpp"

namespace nap {
namespace {

Reasons failed_probes{"left to PETSc", "a feature, because "};

PetscErrorCode install(Hook &hook) {
  const std::int64_t missed_before = missed_hooks.total();

  PetscFunctionBegin;
  hook.state = Hook::installed;
  PetscCall(hook.install());
  if (missed_hooks.total() != missed_before) hook.state = Hook::missed;
  PetscCall(PetscInfo(nullptr, "petscnap %s %s: %s\n", hook.state == Hook::missed ? "could not hook" : "hooks",
                      hook.hooked, hook.reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode install_hooks(const ListedFeature &listed, WaysIn ways) {
  std::vector<Hook *> hooks;

  PetscFunctionBegin;
  if (listed.feature.is_left_out) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { hooks = listed.feature.hooks(); }));
  for (Hook *hook : hooks) {
    if (((hook->ways == Hook::with_feature ? listed.ways : hook->ways) & ways) == 0) continue;
    if (hook->state == Hook::absent) PetscCall(install(*hook));
    if (hook->state == Hook::missed && hook->need == Hook::vital) listed.feature.is_left_out = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Runs the probe under -nap_check, out of sight of the program's options, log and error handlers.
bool passes_probe(Feature &feature) {
  const EmptyOptions hidden;
  const UncountedFlops uncounted;
  const Process usual = process;
  for_each_statistic([](auto &statistic) { statistic.before_probe = statistic.value; });
  process.check = true;
  process.single_precision = false;
  process.suspensions = 0;
  // A probe asks for no hooks: those of its own feature are installed.
  process.asked_for |= all_of_nap;
  const bool holds = succeeds_quietly([&] { return without_events([&] { return feature.probe(); }); });
  process = usual;
  for_each_statistic([](auto &statistic) { statistic.value = statistic.before_probe; });
  return holds;
}

}  // namespace

const Feature *find_feature(const char *name) {
  for (const ListedFeature &listed : process.features) {
    if (listed.feature.name && std::strcmp(listed.feature.name, name) == 0) return &listed.feature;
  }
  return nullptr;
}

bool has_any_feature(WaysIn ways) {
  return std::any_of(process.features.begin(), process.features.end(), [&](const ListedFeature &listed) {
    return (listed.ways & ways) != 0 && listed.feature.name && !listed.feature.is_left_out;
  });
}

PetscErrorCode run_probe(Feature &feature) {
  PetscFunctionBegin;
  if (!feature.name || feature.is_left_out) PetscFunctionReturn(PETSC_SUCCESS);
  feature.is_left_out = !passes_probe(feature);
  PetscCall(
      PetscInfo(nullptr, "petscnap: the probe of %s %s\n", feature.name, feature.is_left_out ? "fails" : "passes"));
  if (feature.is_left_out) failed_probes.note("its probe fails on this PETSc");
  if (feature.is_left_out && PetscGlobalRank == 0) {
    std::fprintf(
        stderr,
        "node-aware: %s is left to PETSc. It was written for PETSc up to %d.%d, and fails its probe on %d.%d.\n",
        feature.name, feature.read_against() / 100, feature.read_against() % 100, PETSC_VERSION_MAJOR,
        PETSC_VERSION_MINOR);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ask_for(WaysIn ways) {
  const WaysIn before = process.asked_for;

  PetscFunctionBegin;
  if ((ways & ~before) == 0 || !process.is_loaded()) PetscFunctionReturn(PETSC_SUCCESS);
  process.asked_for |= ways;
  for (const ListedFeature &listed : process.features) PetscCall(install_hooks(listed, ways));
  for (const ListedFeature &listed : process.features) {
    const bool is_unread = 100 * PETSC_VERSION_MAJOR + PETSC_VERSION_MINOR > listed.feature.read_against();
    if (is_unread && (listed.ways & ways) != 0 && (listed.ways & before) == 0) PetscCall(run_probe(listed.feature));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
