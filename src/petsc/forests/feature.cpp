#include "petsc/forests/feature.hpp"

#include "petsc/check/probe.hpp"
#include "petsc/exchange/graph.hpp"
#include "petsc/forests/type.hpp"
#include "petsc/report/summary.hpp"

namespace nap {

std::vector<Hook *> ForestsFeature::hooks() {
  static Hook options{by_loading, Hook::optional, hook_forest_options,
                      "the basic star forest's constructor and SetFromOptions",
                      "-nap gives a basic star forest our exchange, also if the program sets that option itself"};
  return {&options};
}

PetscErrorCode ForestsFeature::load() { return register_sf_type(); }

// One rank exchanges nothing, so this checks the lists that our exchange is planned from.
PetscErrorCode ForestsFeature::probe() {
  PetscInt leaves[] = {2, 0};
  PetscSFNode roots[] = {{0, 1}, {0, 3}};
  Owned<PetscSF> sf;
  Graph graph;

  PetscFunctionBegin;
  PetscCall(PetscSFCreate(PETSC_COMM_SELF, sf.out()));
  PetscCall(PetscSFSetType(sf, PETSCSFNAP));
  PetscCall(PetscSFSetGraph(sf, 4, 2, leaves, PETSC_COPY_VALUES, roots, PETSC_COPY_VALUES));
  PetscCall(PetscSFSetUp(sf));
  PetscCall(graph.read(sf));
  const std::vector<Ghost> edges = graph.leaves(false);
  const auto is_known = [](const Ghost &edge) { return edge.owner == 0 && edge.index == 3 - edge.place; };
  PetscCheck(edges.size() == 2 && std::all_of(edges.begin(), edges.end(), is_known) && graph.reader_count() == 0,
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "The star forest lists other edges");
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ForestsFeature::report(Summary &summary) const { summary.counts("ghost updates", {{"", updates, ""}}, *this); }

}  // namespace nap
