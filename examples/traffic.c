static const char help[] = "Links petscnap, and prints the network messages of each strategy for a dense pattern.\n\n";

#include <petscnap.h>

int main(int argc, char **argv) {
  const PetscInt rows = 4;
  PetscInt first, columns;
  PetscMPIInt ranks;
  Mat A;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  columns = rows * ranks;
  PetscCall(MatCreateMPIAIJNAP(PETSC_COMM_WORLD, rows, rows, columns, columns, rows, NULL, columns - rows, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  for (PetscInt row = first; row < first + rows; ++row) {
    for (PetscInt column = 0; column < columns; ++column) PetscCall(MatSetValue(A, row, column, 1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));

  for (int strategy = MAT_NAP_STRATEGY_STANDARD; strategy <= MAT_NAP_STRATEGY_THREE_STEP; ++strategy) {
    MatNAPTraffic traffic;
    PetscCall(MatNAPGetTraffic(A, (MatNAPStrategy)strategy, MAT_GLOBAL_SUM, &traffic));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt64_FMT " network messages\n", MatNAPStrategies[strategy],
                          traffic.network_messages));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
