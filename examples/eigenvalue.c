static const char help[] =
    "Finds the largest eigenvalue of the 1-D Laplacian with SLEPc. MatCreateAIJ fixes the type, so run it with\n"
    "  -dll_append libpetscnap.so -nap_replace_mpiaij\n\n";

#include <slepceps.h>

int main(int argc, char **argv) {
  const PetscInt n = 100;
  PetscInt first, last;
  PetscScalar largest;
  Mat A;
  EPS eps;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    const PetscInt columns[] = {row - 1, row, row + 1 < n ? row + 1 : -1};
    const PetscScalar values[] = {-1, 2, -1};
    PetscCall(MatSetValues(A, 1, &row, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, A, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetEigenvalue(eps, 0, &largest, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest eigenvalue %.6f\n", (double)PetscRealPart(largest)));

  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&A));
  PetscCall(SlepcFinalize());
  return 0;
}
