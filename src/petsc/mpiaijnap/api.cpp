// The matrix functions of petscnap.h.
#include "petsc/mpiaijnap/api.hpp"

#include "petsc/exchange/view.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/mpiaijnap/view.hpp"

namespace {

/// The settings as the next product would have them.
PetscErrorCode get_settings(Mat A, nap::MatState **state, nap::Settings *settings) {
  PetscFunctionBegin;
  PetscCall(nap::MatState::of(A, state));
  PetscCall((*state)->effective_settings(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode require_node_aware(Mat A) {
  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  const char *type = nap::as_object(A)->type_name;
  PetscCheck(nap::is_node_aware(A), nap::comm_of(A), PETSC_ERR_ARG_WRONG, "A matrix of type %s is not node-aware",
             type ? type : "(unset)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode assembled_state(Mat A, nap::MatState **state) {
  PetscFunctionBegin;
  PetscCall(require_node_aware(A));
  PetscCheck(A->assembled, nap::comm_of(A), PETSC_ERR_ARG_WRONGSTATE, "Not for unassembled matrix");
  PetscCall(nap::MatState::current(A, state));
  PetscCall((*state)->follow_storage(false, nullptr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode nap::set_option(Mat A, const Option &option, std::int64_t value) {
  nap::MatState *state = nullptr;
  nap::Settings settings(nap::Family::mat);

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  if (!nap::is_node_aware(A)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(get_settings(A, &state, &settings));
  PetscCall(settings.set_option(nap::comm_of(A), option, value));
  state->configure(settings);
  if (A->assembled) PetscCall(state->apply_settings());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode nap::get_option_number(Mat A, const Option &option, std::int64_t *number) {
  nap::MatState *state = nullptr;
  nap::Settings settings(nap::Family::mat);

  PetscFunctionBegin;
  PetscCall(require_node_aware(A));
  PetscCall(get_settings(A, &state, &settings));
  PetscCall(settings.check_locally());
  *number = settings[option];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateMPIAIJNAP(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt d_nz,
                                  const PetscInt d_nnz[], PetscInt o_nz, const PetscInt o_nnz[], Mat *A) {
  PetscFunctionBegin;
  PetscCall(PetscNAPInitializePackage());
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, m, n, M, N));
  PetscCall(MatSetType(*A, MATMPIAIJNAP));
  PetscCall(MatMPIAIJSetPreallocation(*A, d_nz, d_nnz, o_nz, o_nnz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatNAPSetStrategy(Mat A, MatNAPStrategy strategy) {
  return set_option(A, nap::strategy_option, strategy);
}
PetscErrorCode MatNAPGetStrategy(Mat A, MatNAPStrategy *strategy) {
  return get_option(A, nap::strategy_option, strategy);
}
PetscErrorCode MatNAPSetSplitBytes(Mat A, PetscInt bytes) { return set_option(A, nap::split_bytes_option, bytes); }
PetscErrorCode MatNAPGetSplitBytes(Mat A, PetscInt *bytes) { return get_option(A, nap::split_bytes_option, bytes); }
PetscErrorCode MatNAPSetTransport(Mat A, MatNAPTransport transport) {
  return set_option(A, nap::transport_option, transport);
}
PetscErrorCode MatNAPGetTransport(Mat A, MatNAPTransport *transport) {
  return get_option(A, nap::transport_option, transport);
}
PetscErrorCode MatNAPSetKernel(Mat A, MatNAPKernel kernel) { return set_option(A, nap::kernel_option, kernel); }
PetscErrorCode MatNAPGetKernel(Mat A, MatNAPKernel *kernel) { return get_option(A, nap::kernel_option, kernel); }
PetscErrorCode MatNAPSetView(Mat A, PetscBool view) { return set_option(A, nap::view_option, view ? 1 : 0); }
PetscErrorCode MatNAPGetView(Mat A, PetscBool *view) { return get_option(A, nap::view_option, view); }

PetscErrorCode MatIsNodeAware(Mat A, PetscBool *node_aware) {
  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  *node_aware = nap::is_node_aware(A) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatNAPGetTraffic(Mat A, MatNAPStrategy strategy, MatInfoType scope, MatNAPTraffic *traffic) {
  nap::MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(assembled_state(A, &state));
  PetscCall(nap::Settings(nap::Family::mat).set_option(nap::comm_of(A), nap::strategy_option, strategy));
  PetscCall(
      nap::gather_traffic(nap::as_object(A), state->exchange(), *state, strategy, scope, sizeof(PetscScalar), traffic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatNAPGetDomainTraffic(Mat A, MatNAPStrategy strategy, PetscInt64 *bytes) {
  nap::MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(assembled_state(A, &state));
  PetscCall(nap::Settings(nap::Family::mat).set_option(nap::comm_of(A), nap::strategy_option, strategy));
  PetscCall(
      nap::gather_domain_traffic(nap::as_object(A), state->exchange(), *state, strategy, sizeof(PetscScalar), bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatNAPGetInfo(Mat A, MatNAPInfo *info) {
  nap::MatState *state = nullptr;

  PetscFunctionBegin;
  PetscCall(assembled_state(A, &state));
  PetscCall(nap::gather_mat_info(A, *state, info));
  PetscFunctionReturn(PETSC_SUCCESS);
}
