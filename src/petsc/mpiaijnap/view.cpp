#include "petsc/mpiaijnap/view.hpp"

#include "petsc/core/kernels.hpp"
#include "petsc/exchange/view.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

PetscErrorCode print_kernel(Mat A, MatState &state, const MatNAPInfo &info, PetscViewer viewer) {
  const char *const set = ScalarTraits<PetscScalar>::vectorised ? name_of(instruction_set_in_use) : "portable";
  const char *const how = kernel_of(state.exchange().settings()) == MAT_NAP_KERNEL_AUTO ? " (auto)" : "";
  const BlockProduct &diagonal = state.products().diagonal;
  Reason refusal{};
  PetscMPIInt ranks = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm_of(A), &ranks));
  PetscCall(
      share_reason(comm_of(A), diagonal.refusal(false) ? diagonal.refusal(false) : diagonal.refusal(true), &refusal));
  const char *const because = refusal[0] != '\0' ? "; no copy where " : "";
  if (info.sliced_ranks == 0) {
    int in_place = state.scatter() && !state.exchange().failure() && state.has_own_kernels();
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &in_place, 1, MPI_INT, MPI_MAX, comm_of(A)));
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware kernel: %s%s%s%s\n", in_place != 0 ? "in_place" : "csr", how,
                                     because, refusal.data()));
  } else {
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware kernel: sliced%s, %s, on %d of %d ranks%s%s\n", how, set,
                                     static_cast<int>(info.sliced_ranks), ranks, because, refusal.data()));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode print_report(Mat A, PetscViewer viewer) {
  MatState *state = nullptr;
  MatNAPInfo info;

  PetscFunctionBegin;
  PetscCall(MatState::current(A, &state));
  if (!state->scatter()) {
    PetscFunctionReturn(PetscViewerASCIIPrintf(
        viewer,
        "node-aware strategy: standard (not set up, because the matrix got its storage without an assembly)\n"));
  }
  PetscCall(print_exchange(as_object(A), state->exchange(), *state, sizeof(PetscScalar), "product", viewer));
  PetscCall(gather_mat_info(A, *state, &info));
  PetscCall(print_kernel(A, *state, info, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "node-aware memory: %" PetscInt64_FMT " bytes for the exchange, %" PetscInt64_FMT
                                   " for the sliced copy\n",
                                   info.exchange_bytes, info.sliced_bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode is_ascii(PetscViewer viewer, PetscBool *ascii) {
  return PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, ascii);
}

/// The viewer that -mat_nap_view names, with the matrix's prefix or else without; null if it only says yes.
PetscErrorCode named_viewer(PetscObject object, PetscViewer *viewer) {
  PetscFunctionBegin;
  *viewer = nullptr;
  for (const char *prefix : {static_cast<const char *>(object->prefix), static_cast<const char *>(nullptr)}) {
    const char *text = nullptr;
    PetscBool given = PETSC_FALSE;
    PetscCall(PetscOptionsFindPair(object->options, prefix, "-mat_nap_view", &text, &given));
    if (text && std::strchr(text, ':')) PetscCall(viewer_from_option(object, prefix, "-mat_nap_view", viewer));
    if (given) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode gather_mat_info(Mat A, MatState &state, MatNAPInfo *info) {
  const auto &[diagonal, off_diagonal] = state.products();
  std::int64_t sums[2] = {diagonal.used_copy() ? 1 : 0,
                          static_cast<std::int64_t>(diagonal.copy_bytes() + off_diagonal.copy_bytes())};

  PetscFunctionBegin;
  PetscCall(gather_info(as_object(A), state.exchange(), info));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_INT64_T, MPI_SUM, comm_of(A)));
  info->sliced_ranks = static_cast<PetscInt>(sums[0]);
  info->sliced_bytes = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode mat_view(Mat A, PetscViewer viewer) {
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  PetscBool ascii = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(stock_ops.view(A, viewer));
  PetscCall(is_ascii(viewer, &ascii));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  const bool summary = format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL;
  if (ascii && summary && A->assembled && is_node_aware(A)) PetscCall(print_report(A, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode view_from_option(Mat A) {
  PetscViewer named = nullptr;
  PetscBool ascii = PETSC_FALSE;
  const char *prefix = as_object(A)->prefix;

  PetscFunctionBegin;
  PetscCall(named_viewer(as_object(A), &named));
  PetscViewer viewer = named;
  if (!named) PetscCall(PetscViewerASCIIGetStdout(comm_of(A), &viewer));
  PetscCall(is_ascii(viewer, &ascii));
  PetscCheck(ascii, comm_of(A), PETSC_ERR_SUP, "-mat_nap_view needs an ascii viewer");
  PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware matrix: %" PetscInt_FMT " x %" PetscInt_FMT "%s%s\n", A->rmap->N,
                                   A->cmap->N, prefix ? ", prefix " : "", prefix ? prefix : ""));
  PetscCall(print_report(A, viewer));
  PetscCall(PetscViewerFlush(viewer));
  if (named) PetscCall(release_viewer(&named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
