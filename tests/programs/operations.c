/* A program that knows nothing of the plugin. It uses every feature once, and prints the size of each result. */
#include <petscdmda.h>
#include <petscksp.h>

static PetscErrorCode print_size(const char *name, Vec v) {
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(v, NORM_2, &norm));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %.9e\n", name, (double)norm));
  PetscFunctionReturn(0);
}

static PetscErrorCode print_action(const char *name, Mat A) {
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, y));
  PetscCall(print_size(name, y));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

static PetscErrorCode fill(DM grid, Mat A, Vec x) {
  PetscInt first, last, size;

  PetscFunctionBegin;
  PetscCall(DMDAGetCorners(grid, &first, NULL, NULL, &last, NULL, NULL));
  PetscCall(VecGetSize(x, &size));
  for (PetscInt row = first; row < first + last; ++row) {
    for (PetscInt column = PetscMax(row - 2, 0); column <= PetscMin(row + 2, size - 1); ++column)
      PetscCall(MatSetValue(A, row, column, row == column ? 5 : -1 / (PetscReal)(2 + row % 3), INSERT_VALUES));
    PetscCall(VecSetValue(x, row, PetscSinReal(row + 1), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  const PetscInt element[] = {first + 2, first, first + 1};
  const PetscScalar values[] = {0.3, -0.1, -0.2, -0.1, 0.4, -0.3, -0.2, -0.3, 0.5};
  PetscCall(MatSetValues(A, 3, element, 3, element, values, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscCall(VecSetValue(x, size - 1 - first, 0.5, ADD_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(0);
}

static PetscErrorCode print_extremes(Vec x) {
  PetscScalar sum;
  PetscReal least, most;
  PetscInt place;

  PetscFunctionBegin;
  PetscCall(VecSum(x, &sum));
  PetscCall(VecMin(x, NULL, &least));
  PetscCall(VecMax(x, &place, &most));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "extremes: %.9e\n", (double)(PetscAbsScalar(sum) - least + most * place)));
  PetscFunctionReturn(0);
}

static PetscErrorCode use_vectors(DM grid, Mat A, Vec x, Vec y) {
  KSP ksp;
  Vec local;
  PetscScalar dot;

  PetscFunctionBegin;
  PetscCall(DMCreateLocalVector(grid, &local));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  for (int use = 0; use < 100; ++use) {
    if (use == 50) PetscCall(KSPSolve(ksp, x, y));
    PetscCall(DMGlobalToLocal(grid, x, INSERT_VALUES, local));
    PetscCall(DMLocalToGlobal(grid, local, ADD_VALUES, y));
    PetscCall(VecDot(x, y, &dot));
  }
  PetscCall(VecMDot(x, 1, &y, &dot));
  PetscCall(VecMAXPY(y, 1, &dot, &x));
  PetscCall(print_size("vectors", y));
  PetscCall(VecDestroy(&local));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(0);
}

static PetscErrorCode use_preconditioners(Mat A, Vec x, Vec y) {
  const char *const types[] = {PCSOR, PCBJACOBI};

  PetscFunctionBegin;
  for (int i = 0; i < 2; ++i) {
    PC pc;
    PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
    PetscCall(PCSetType(pc, types[i]));
    PetscCall(PCSetOperators(pc, A, A));
    PetscCall(PCApply(pc, x, y));
    PetscCall(print_size(types[i], y));
    PetscCall(PCDestroy(&pc));
  }
  PetscFunctionReturn(0);
}

static PetscErrorCode use_matrix_products(Mat A) {
  Mat dense, result;

  PetscFunctionBegin;
  PetscCall(MatConvert(A, MATDENSE, MAT_INITIAL_MATRIX, &dense));
  PetscCall(MatMatMult(A, dense, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &result));
  PetscCall(print_action("dense", result));
  PetscCall(MatDestroy(&dense));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &result));
  PetscCall(MatAXPY(result, 2, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(print_action("sum", result));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &result));
  PetscCall(print_action("transpose", result));
  PetscCall(MatPtAP(A, A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &result));
  PetscCall(print_action("Galerkin", result));
  PetscFunctionReturn(0);
}

static PetscErrorCode use_blocks(void) {
  DM grid;
  Mat A;
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 20, 20, PETSC_DECIDE,
                         PETSC_DECIDE, 4, 1, NULL, NULL, &grid));
  PetscCall(DMSetMatType(grid, MATBAIJ));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateMatrix(grid, &A));
  PetscCall(MatShift(A, 2));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  PetscCall(use_preconditioners(A, x, y));
  PetscCall(print_action("blocks", A));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(DMDestroy(&grid));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  DM grid;
  Mat A;
  Vec x, y;
  PetscBool blocks;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-blocks", &blocks));
  if (blocks) PetscCall(use_blocks());
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 600, 1, 2, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateMatrix(grid, &A));
  PetscCall(PetscObjectSetName((PetscObject)A, "stiffness"));
  PetscCall(DMCreateGlobalVector(grid, &x));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(fill(grid, A, x));
  PetscCall(MatMult(A, x, y));
  PetscCall(MatMultTransposeAdd(A, x, y, y));
  PetscCall(print_size("products", y));
  PetscCall(use_vectors(grid, A, x, y));
  PetscCall(print_extremes(x));
  PetscCall(use_preconditioners(A, x, y));
  PetscCall(use_matrix_products(A));
  PetscCall(MatResidual(A, x, x, y));
  PetscCall(print_size("residual", y));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&grid));
  return PetscFinalize();
}
