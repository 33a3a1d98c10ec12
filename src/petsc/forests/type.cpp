#include "petsc/forests/type.hpp"

#include "petsc/exchange/scatter_capture.hpp"
#include "petsc/exchange/view.hpp"
#include "petsc/forests/feature.hpp"
#include "petsc/forests/state.hpp"

namespace nap {
namespace {

PetscErrorCode state_of(PetscSF sf, SfState **state) { return find_attached(as_object(sf), state); }

PetscErrorCode try_begin(PetscSF sf, const SfCall &call, Refusal *refusal) {
  const Stopwatch watch(forests_feature.seconds);
  SfState *state = nullptr;

  PetscFunctionBegin;
  // Whether data is on a device can differ between ranks, and all must take the same path.
  if (PetscDefined(HAVE_DEVICE)) PetscFunctionReturn(refuse(refusal, "PETSc is built for a device"));
  PetscCall(state_of(sf, &state));
  PetscCall(state->try_begin(call, refusal));
  if (!*refusal) ++forests_feature.updates;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_end(PetscSF sf, const SfCall &call, bool *ended) {
  const Stopwatch watch(forests_feature.seconds);
  SfState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(state_of(sf, &state));
  PetscCall(state->try_end(call, ended));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode bcast_begin(PetscSF sf, MPI_Datatype type, PetscMemType root_memory, const void *roots,
                           PetscMemType leaf_memory, void *leaves, MPI_Op op) {
  return forests_feature.take(
      [&](Refusal *refusal) {
        return try_begin(sf, {Direction::forward, type, roots, leaves, op}, refusal);
      },
      [&] { return basic_ops.BcastBegin(sf, type, root_memory, roots, leaf_memory, leaves, op); });
}

PetscErrorCode bcast_end(PetscSF sf, MPI_Datatype type, const void *roots, void *leaves, MPI_Op op) {
  bool ours = false;

  PetscFunctionBegin;
  PetscCall(try_end(sf, {Direction::forward, type, roots, leaves, op}, &ours));
  if (!ours) PetscCall(basic_ops.BcastEnd(sf, type, roots, leaves, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode reduce_begin(PetscSF sf, MPI_Datatype type, PetscMemType leaf_memory, const void *leaves,
                            PetscMemType root_memory, void *roots, MPI_Op op) {
  return forests_feature.take(
      [&](Refusal *refusal) {
        return try_begin(sf, {Direction::reverse, type, roots, leaves, op}, refusal);
      },
      [&] { return basic_ops.ReduceBegin(sf, type, leaf_memory, leaves, root_memory, roots, op); });
}

PetscErrorCode reduce_end(PetscSF sf, MPI_Datatype type, const void *leaves, void *roots, MPI_Op op) {
  bool ours = false;

  PetscFunctionBegin;
  PetscCall(try_end(sf, {Direction::reverse, type, roots, leaves, op}, &ours));
  if (!ours) PetscCall(basic_ops.ReduceEnd(sf, type, leaves, roots, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool is_parallel(PetscSF sf) { return sf->ops->BcastBegin == bcast_begin; }

PetscErrorCode set_up_star_forest(PetscSF sf) {
  SfState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(basic_ops.SetUp(sf));
  PetscCall(state_of(sf, &state));
  const bool automatic = strategy_of(state->exchange().settings()) == MAT_NAP_STRATEGY_AUTO;
  if (!is_parallel(sf) || PetscDefined(HAVE_DEVICE) || (automatic && ScatterCapture::is_bypassed(sf))) {
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  // PETSc shows a forest's edges only once it is marked so.
  sf->setupcalled = PETSC_TRUE;
  PetscCall(state->set_up());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode reset_star_forest(PetscSF sf) {
  SfState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(state_of(sf, &state));
  if (state) PetscCall(state->reset());
  PetscCall(basic_ops.Reset(sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A change of type frees what the old type had set up, yet PETSc leaves the forest marked as set up.
PetscErrorCode undo_set_up(PetscSF sf) {
  PetscFunctionBegin;
  if (!sf->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(sf->pattern != PETSCSF_PATTERN_GENERAL || sf->remote || sf->nleaves == 0, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Cannot change the type of a scatter after VecScatterRemap");
  PetscCall(PetscFree4(sf->ranks, sf->roffset, sf->rmine, sf->rremote));
  sf->nranks = -1;
  sf->setupcalled = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode destroy_star_forest(PetscSF sf) {
  PetscFunctionBegin;
  PetscCall(detach<SfState>(as_object(sf)));
  PetscCall(basic_ops.Destroy(sf));
  if (has_type(sf, PETSCSFNAP)) PetscCall(undo_set_up(sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

template <class OptionItems>
PetscErrorCode set_from_options(PetscSF sf, OptionItems /*items*/) {
  SfState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(state_of(sf, &state));
  Settings settings = state->exchange().settings();
  PetscCall(settings.read(as_object(sf)->options, as_object(sf)->prefix));
  const bool was_set_up = state->exchange().is_set_up();
  state->exchange().configure(settings);
  if (was_set_up && !state->exchange().is_set_up()) PetscCall(state->set_up());
  // A basic forest waits for nobody here.
  else if (was_set_up && has_type(sf, PETSCSFNAP)) PetscCall(state->exchange().compare_settings(as_object(sf)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode view_star_forest(PetscSF sf, PetscViewer viewer) {
  SfState *state = nullptr;
  PetscBool ascii = PETSC_FALSE;
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;

  PetscFunctionBegin;
  PetscCall(basic_ops.View(sf, viewer));
  PetscCall(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &ascii));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (!ascii || format == PETSC_VIEWER_ASCII_MATLAB || !sf->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscDefined(HAVE_DEVICE)) {
    PetscFunctionReturn(
        PetscViewerASCIIPrintf(viewer, "node-aware strategy: standard (PETSc is built for a device)\n"));
  }
  PetscCall(state_of(sf, &state));
  PetscCall(state->read_graph());
  PetscCall(
      print_exchange(as_object(sf), state->exchange(), *state, sizeof(PetscScalar), "broadcast of scalars", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode duplicate_star_forest(PetscSF sf, PetscSFDuplicateOption option, PetscSF copy) {
  SfState *from = nullptr;
  SfState *to = nullptr;

  PetscFunctionBegin;
  // A scatter is copied in order to be remapped, and VecScatterRemap edits the basic type's indices and no other's.
  const bool is_scatter = sf->vscat.bs > 0;
  if (is_scatter && option == PETSCSF_DUPLICATE_GRAPH) PetscFunctionReturn(PetscSFSetType(copy, PETSCSFBASIC));
  if (has_type(copy, PETSCSFBASIC) && !copy->setupcalled) PetscCall(extend_basic_forest(copy));
  PetscCall(state_of(sf, &from));
  PetscCall(state_of(copy, &to));
  if (to) to->exchange().configure(from->exchange().settings());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode create_on_basic(PetscSF sf) {
  PetscErrorCode (*create_basic)(PetscSF) = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscFunctionListFind(PetscSFList, PETSCSFBASIC, &create_basic));
  PetscCall(create_basic(sf));
  PetscCall(hook_scatter_remap());
  PetscCall(extend_basic_forest(sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc passes forests to PetscSFSetFromOptions at any stage of their life.
PetscErrorCode create_star_forest(PetscSF sf) {
  const bool was_set_up = sf->setupcalled == PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(undo_set_up(sf));
  // A collective's pattern has no list of edges, and only its own type can run it.
  if (sf->pattern == PETSCSF_PATTERN_ALLGATHER) PetscCall(PetscSFSetType(sf, PETSCSFALLGATHERV));
  else if (sf->pattern == PETSCSF_PATTERN_GATHER) PetscCall(PetscSFSetType(sf, PETSCSFGATHERV));
  else if (sf->pattern == PETSCSF_PATTERN_ALLTOALL) PetscCall(PetscSFSetType(sf, PETSCSFALLTOALL));
  else PetscCall(create_on_basic(sf));
  if (was_set_up) PetscCall(PetscSFSetUp(sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode extend_basic_forest(PetscSF sf) {
  SfState *state = nullptr;
  Settings settings(Family::sf);
  PetscMPIInt ranks = 0;

  PetscFunctionBegin;
  basic_ops = *sf->ops;
  PetscCall(ask_for(by_forests));
  PetscCall(attach_new(as_object(sf), &state));
  PetscCall(settings.read_defaults(as_object(sf)->options));
  state->attach_to(sf);
  state->exchange().configure(settings);
  PetscCallMPI(MPI_Comm_size(comm_of(sf), &ranks));
  if (ranks > 1 && !forests_feature.is_left_out) {
    sf->ops->BcastBegin = bcast_begin;
    sf->ops->BcastEnd = bcast_end;
    sf->ops->ReduceBegin = reduce_begin;
    sf->ops->ReduceEnd = reduce_end;
  }
  sf->ops->SetUp = set_up_star_forest;
  sf->ops->Reset = reset_star_forest;
  sf->ops->Destroy = destroy_star_forest;
  sf->ops->SetFromOptions = set_from_options;
  sf->ops->View = view_star_forest;
  sf->ops->Duplicate = duplicate_star_forest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode register_sf_type() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(PetscSFRegister(PETSCSFNAP, create_star_forest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
