// nap-slowdowns: ordinary uses of PETSc that give a set-up of ours no time to pay. It knows nothing of the plugin;
// scripts/benchmark times it with and without.
#include <petscksp.h>
#include <petscsf.h>

#include <algorithm>
#include <vector>

#include "petsc/core/compat.hpp"

namespace {

struct Sizes {
  /// A row is coupled to those 1, `line`, and `line` squared rows away, up to this many dimensions.
  PetscInt rows = 10000, line = 100, dimensions = 2;
  /// Unknowns at a point, or dense columns.
  PetscInt width = 1;
  PetscInt repeats = 1;
  PetscBool baij = PETSC_FALSE;
};

PetscErrorCode make_matrix(MPI_Comm comm, const Sizes &sizes, PetscInt block, Mat *A, Vec *x, Vec *b) {
  PetscInt own = PETSC_DECIDE, points = sizes.rows, first = 0, last = 0;
  std::vector<PetscInt> columns;
  std::vector<PetscScalar> values;

  PetscFunctionBegin;
  PetscCall(PetscSplitOwnership(comm, &own, &points));
  const PetscInt near = std::min<PetscInt>(7, own), far = std::min<PetscInt>(6, points - own);
  if (sizes.baij)
    PetscCall(MatCreateBAIJ(comm, block, own * block, own * block, points * block, points * block, near, nullptr, far,
                            nullptr, A));
  else
    PetscCall(MatCreateAIJ(comm, own * block, own * block, points * block, points * block, near * block, nullptr,
                           far * block, nullptr, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    const PetscInt point = row / block;
    const auto couple = [&](PetscInt other) {
      for (PetscInt column = other * block; column < (other + 1) * block && other >= 0 && other < points; ++column) {
        columns.push_back(column);
        values.emplace_back(column == row ? static_cast<PetscReal>((2 * sizes.dimensions + 1) * block) - 0.999 : -1.0);
      }
    };
    columns.clear();
    values.clear();
    couple(point);
    for (PetscInt d = 0, step = 1; d < sizes.dimensions; ++d, step *= sizes.line) {
      if (d > 0 || point % sizes.line > 0) couple(point - step);
      if (d > 0 || (point + 1) % sizes.line > 0) couple(point + step);
    }
    PetscCall(
        MatSetValues(*A, 1, &row, static_cast<PetscInt>(columns.size()), columns.data(), values.data(), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(*A, x, b));
  PetscCall(VecSet(*b, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Calls `use(A, x, b)` on a new matrix.
template <class Use>
PetscErrorCode with_matrix(MPI_Comm comm, const Sizes &sizes, PetscInt block, Use use) {
  Mat A = nullptr;
  Vec x = nullptr, b = nullptr;

  PetscFunctionBegin;
  PetscCall(make_matrix(comm, sizes, block, &A, &x, &b));
  PetscCall(use(A, x, b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode solve_on(MPI_Comm comm, const Sizes &sizes, PetscInt solves) {
  return with_matrix(comm, sizes, sizes.width, [&](Mat A, Vec x, Vec b) -> PetscErrorCode {
    KSP ksp = nullptr;

    PetscFunctionBegin;
    PetscCall(KSPCreate(comm, &ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetFromOptions(ksp));
    for (PetscInt solve = 0; solve < solves; ++solve) {
      PetscCall(MatShift(A, 1e-6));
      PetscCall(KSPSolve(ksp, b, x));
    }
    PetscFunctionReturn(KSPDestroy(&ksp));
  });
}

PetscErrorCode solves(const Sizes &sizes) { return solve_on(PETSC_COMM_WORLD, sizes, sizes.repeats); }

PetscErrorCode communicators(const Sizes &sizes) {
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sizes.repeats; ++i) {
    MPI_Comm comm = MPI_COMM_NULL;
    PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &comm));
    PetscCall(solve_on(comm, sizes, 1));
    PetscCallMPI(MPI_Comm_free(&comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Each matrix is multiplied once by a vector and, unless it is a BAIJ, once by itself.
PetscErrorCode short_lives(const Sizes &sizes) {
  const auto use = [&](Mat A, Vec x, Vec b) -> PetscErrorCode {
    Mat square = nullptr;

    PetscFunctionBegin;
    PetscCall(MatMult(A, b, x));
    if (!sizes.baij) PetscCall(MatMatMult(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &square));
    PetscFunctionReturn(MatDestroy(&square));
  };

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sizes.repeats; ++i) PetscCall(with_matrix(PETSC_COMM_SELF, sizes, sizes.width, use));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode local_solves(const Sizes &sizes) {
  PetscFunctionBegin;
  for (PetscInt i = 0; i < sizes.repeats; ++i) PetscCall(solve_on(PETSC_COMM_SELF, sizes, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode omegas(const Sizes &sizes) {
  return with_matrix(PETSC_COMM_WORLD, sizes, sizes.width, [&](Mat A, Vec x, Vec b) -> PetscErrorCode {
    PetscFunctionBegin;
    for (PetscInt i = 0; i < sizes.repeats; ++i)
      PetscCall(MatSOR(A, b, i % 2 == 0 ? 1 : 1.3, SOR_LOCAL_FORWARD_SWEEP, 0, 1, 1, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  });
}

PetscErrorCode dense_products(const Sizes &sizes) {
  return with_matrix(PETSC_COMM_WORLD, sizes, 1, [&](Mat A, Vec, Vec) -> PetscErrorCode {
    Mat B = nullptr, C = nullptr;

    PetscFunctionBegin;
    PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, sizes.rows, sizes.width, nullptr, &B));
    PetscCall(MatSetRandom(B, nullptr));
    for (PetscInt i = 0; i < sizes.repeats; ++i)
      PetscCall(MatMatMult(A, B, C ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, &C));
    PetscCall(MatDestroy(&B));
    PetscFunctionReturn(MatDestroy(&C));
  });
}

/// Each rank reads all values of the next one, `width` times with each forest, and takes a dot product after each.
PetscErrorCode forests(const Sizes &sizes) {
  std::vector<PetscScalar> roots(sizes.rows, 1), leaves(sizes.rows);
  std::vector<PetscSFNode> remote(sizes.rows);
  PetscMPIInt rank = 0, ranks = 0;
  PetscScalar dot = 0;
  Vec small = nullptr;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &small));
  for (PetscInt i = 0; i < sizes.rows; ++i) remote[i] = {(rank + 1) % ranks, i};
  for (PetscInt i = 0; i < sizes.repeats; ++i) {
    PetscSF sf = nullptr;
    PetscCall(PetscSFCreate(PETSC_COMM_WORLD, &sf));
    PetscCall(PetscSFSetFromOptions(sf));
    PetscCall(
        PetscSFSetGraph(sf, sizes.rows, sizes.rows, nullptr, PETSC_USE_POINTER, remote.data(), PETSC_USE_POINTER));
    for (PetscInt use = 0; use < sizes.width; ++use) {
      PetscCall(PetscSFBcastBegin(sf, MPIU_SCALAR, roots.data(), leaves.data(), MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(sf, MPIU_SCALAR, roots.data(), leaves.data(), MPI_REPLACE));
      PetscCall(VecDot(small, small, &dot));
    }
    PetscCall(PetscSFDestroy(&sf));
  }
  PetscFunctionReturn(VecDestroy(&small));
}

}  // namespace

int main(int argc, char **argv) {
  const char *const names[] = {"solves",  "communicators", "omegas",      "dense_products",
                               "forests", "short_lives",   "local_solves"};
  const decltype(&solves) uses[] = {solves, communicators, omegas, dense_products, forests, short_lives, local_solves};
  PetscInt use = 0;
  Sizes sizes;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(PetscOptionsGetEList(nullptr, nullptr, "-use", names, std::size(names), &use, nullptr));
  PetscCall(PetscOptionsGetBool(nullptr, nullptr, "-baij", &sizes.baij, nullptr));
  for (const auto &[name, size] : {std::pair{"-rows", &sizes.rows},
                                   {"-line", &sizes.line},
                                   {"-dimensions", &sizes.dimensions},
                                   {"-width", &sizes.width},
                                   {"-repeats", &sizes.repeats}}) {
    PetscCall(PetscOptionsGetInt(nullptr, nullptr, name, size, nullptr));
    PetscCheck(*size > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "%s must be positive", name);
  }
  PetscCall(uses[use](sizes));
  return PetscFinalize();
}
