// The plugin with the one part made wrong that NAP_WRONG_PART names. With NAP_PROBE set, it then runs all probes.
#include <cstdlib>
#include <string>

#include "petsc/collectives/feature.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/core/object.hpp"

namespace {

constexpr double slightly_more = 1 + 1e-5;

bool is_wrong(const std::string &part) {
  const char *chosen = std::getenv("NAP_WRONG_PART");
  return chosen != nullptr && part == chosen;
}

/// Makes the kernel change the value that `result_in(arguments...)` points to.
template <class Result, class... Arguments, class ResultIn>
void spoil(Result (*&kernel)(Arguments...), ResultIn result_in) {
  static const auto right = kernel;
  static const ResultIn find = result_in;
  kernel = [](Arguments... arguments) {
    struct Afterwards {
      ~Afterwards() { *value *= slightly_more; }
      PetscScalar *value;
    } afterwards{find(arguments...)};
    return right(arguments...);
  };
}

void spoil_kernels(nap::Kernels &kernels) {
  if (is_wrong("product")) {
    spoil(kernels.spmv.multiply_rows, [](const auto &, auto, auto, auto, auto, auto, auto y) { return y; });
    spoil(kernels.spmv.multiply_runs, [](const auto &, auto, auto, auto, auto, auto, auto y) { return y; });
  }
  if (is_wrong("transposed"))
    spoil(kernels.spmv.add_transposed, [](const auto &, auto, auto, auto, auto, auto, auto y) { return y; });
  if (is_wrong("dense"))
    spoil(kernels.spmv.multiply_columns, [](const auto &, auto, auto y, auto, auto) { return y.data; });
  if (is_wrong("dots")) spoil(kernels.vector.dots, [](auto, auto, auto, auto, auto, auto results) { return results; });
  if (is_wrong("update")) spoil(kernels.vector.add_multiples, [](auto, auto, auto, auto, auto, auto z) { return z; });
  if (is_wrong("sweep")) {
    spoil(kernels.sweep.in_place, [](const auto &, auto, const auto &v) { return v.y; });
    spoil(kernels.sweep.both_in_place, [](const auto &, auto, const auto &, const auto &v) { return v.y; });
  }
  if (is_wrong("solve")) spoil(kernels.sweep.scheduled, [](const auto &, const auto &v) { return v.y; });
  if (is_wrong("block product")) spoil(kernels.baij.multiply, [](const auto &, auto, auto, auto y) { return y; });
  if (is_wrong("block sweep")) spoil(kernels.baij.sweep, [](const auto &, const auto &pass) { return pass.x; });
  if (is_wrong("block factor"))
    spoil(kernels.baij.eliminate,
          [](const auto &a, const auto &f, auto) { return f.values + f.diagonal[0] * a.block_size * a.block_size; });
  if (is_wrong("insertion")) {
    spoil(kernels.insertion.insert,
          [](const auto &a, auto values, const auto &block) { return values + a.row_start[block.rows[0]]; });
  }
  if (is_wrong("sparse"))
    spoil(kernels.spgemm.multiply, [](auto, const auto &, const auto &, const auto &to, auto) { return to.own; });
}

}  // namespace

// The linker sends the plugin's own calls of these here, but not PETSc's.
extern "C" {
int __real_MPI_Send_init(const void *, int, MPI_Datatype, int, int, MPI_Comm, MPI_Request *);
int __real_MPI_Allreduce(const void *, void *, int, MPI_Datatype, MPI_Op, MPI_Comm);
int __real_MPI_Allgatherv(const void *, int, MPI_Datatype, void *, const int *, const int *, MPI_Datatype, MPI_Comm);
PetscErrorCode __real_MatAssemblyEnd(Mat, MatAssemblyType);
PetscErrorCode PetscDLLibraryRegister_petscnap();

int __wrap_MPI_Send_init(const void *data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
                         MPI_Request *request) {
  static const double zeros[64] = {};
  return __real_MPI_Send_init(is_wrong("message") ? zeros : data, count, type, to, tag, comm, request);
}

int __wrap_MPI_Allreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  const int error = __real_MPI_Allreduce(from, to, count, type, op, comm);
  if (is_wrong("reduction") && nap::reductions_feature.is_on() && type == MPIU_REAL)
    *static_cast<PetscReal *>(to) *= slightly_more;
  if (is_wrong("extreme") && type == MPIU_REAL && op == MPIU_MIN && from == MPI_IN_PLACE)
    *static_cast<PetscReal *>(to) *= slightly_more;
  return error;
}

int __wrap_MPI_Allgatherv(const void *mine, int count, MPI_Datatype own_type, void *all, const int *counts,
                          const int *starts, MPI_Datatype type, MPI_Comm comm) {
  const int error = __real_MPI_Allgatherv(mine, count, own_type, all, counts, starts, type, comm);
  if (is_wrong("gather") && type == MPI_BYTE) ++*static_cast<char *>(all);
  return error;
}

PetscErrorCode __wrap_MatAssemblyEnd(Mat A, MatAssemblyType type) {
  // The probes, which run on one rank, would otherwise find this before the check does.
  const bool is_parallel = nap::size_of(PetscObjectComm(reinterpret_cast<PetscObject>(A))) > 1;
  const PetscErrorCode error = __real_MatAssemblyEnd(A, type);
  return error == PETSC_SUCCESS && is_wrong("sum") && is_parallel ? MatScale(A, slightly_more) : error;
}

__attribute__((visibility("default"))) PetscErrorCode PetscDLLibraryRegister_wrong() {
  PetscFunctionBegin;
  PetscCall(PetscDLLibraryRegister_petscnap());
  spoil_kernels(nap::kernels_in_use);
  if (std::getenv("NAP_PROBE") != nullptr) PetscCall(nap::tell_features(nap::run_probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}
}
