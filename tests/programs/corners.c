/* A program that knows nothing of the plugin, and does the unusual thing that -case names. */
#include <petscksp.h>
#include <sys/resource.h>
#include <unistd.h>

#define EXPECT(holds) PetscCheck(holds, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Not so: %s", #holds)

static PetscErrorCode banded(MPI_Comm comm, PetscInt rows, PetscInt width, Mat *A) {
  PetscInt first, last, size;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 2 * width + 1, NULL, width, NULL, A));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  PetscCall(MatGetSize(*A, &size, NULL));
  for (PetscInt row = first; row < last; ++row) {
    for (PetscInt column = PetscMax(row - width, 0); column <= PetscMin(row + width, size - 1); ++column)
      PetscCall(MatSetValue(*A, row, column, row == column ? 3 * width : -1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

/* Without position-independent code, this address is that of the program's own import stub. */
static PetscErrorCode (*volatile get_local_rows)(Mat, Mat *);

static PetscErrorCode call_through_pointer(void) {
  Mat A, local;
  PetscInt rows;

  PetscFunctionBegin;
  get_local_rows = MatAIJGetLocalMat;
  PetscCall(banded(PETSC_COMM_WORLD, 10, 1, &A));
  PetscCall(get_local_rows(A, &local));
  PetscCall(MatGetSize(local, &rows, NULL));
  EXPECT(rows == 10);
  PetscCall(MatDestroy(&local));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

static PetscErrorCode late_option_of_shell(void) {
  Mat shell;
  PetscBool still_shell, was_read;

  PetscFunctionBegin;
  PetscCall(MatCreateMFFD(PETSC_COMM_WORLD, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, &shell));
  PetscCall(PetscOptionsSetValue(NULL, "-mat_mffd_type", "ds"));
  PetscCall(MatSetFromOptions(shell));
  PetscCall(PetscObjectTypeCompare((PetscObject)shell, MATMFFD, &still_shell));
  PetscCall(PetscOptionsUsed(NULL, "mat_mffd_type", &was_read));
  EXPECT(still_shell && was_read);
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(0);
}

/* It leaves room for what PETSc itself needs, and for -spare more. */
static PetscErrorCode few_communicators(void) {
  enum { most = 70000 };
  static MPI_Comm held[most];
  MPI_Comm comm, self;
  PetscInt count = 0, spare = 0;
  PetscScalar sum;
  Mat A;
  Vec x, y;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-spare", &spare, NULL));
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &comm));
  PetscCallMPI(MPI_Comm_dup(MPI_COMM_SELF, &self));
  PetscCallMPI(MPI_Comm_set_errhandler(self, MPI_ERRORS_RETURN));
  while (count < most && MPI_Comm_dup(self, &held[count]) == MPI_SUCCESS) ++count;
  for (PetscInt i = 0; i < 2 + spare; ++i) PetscCallMPI(MPI_Comm_free(&held[--count]));
  PetscCall(banded(comm, 10, 1, &A));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, y));
  PetscCall(VecDot(x, y, &sum));
  EXPECT(sum == 22);
  for (PetscInt i = 0; i < spare; ++i) PetscCallMPI(MPI_Comm_dup(self, &held[count++]));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

/* The limit leaves room for PETSc's ICC, of 34 MB, and for 64 MB of vectors after it. */
static PetscErrorCode icc_under_limit(void) {
  enum { vectors = 40 };
  char pages[32] = "";
  struct rlimit limit;
  Mat A;
  PC pc;
  Vec x, *work;

  PetscFunctionBegin;
  PetscCall(banded(PETSC_COMM_SELF, 200000, 13, &A));
  PetscCall(MatCreateVecs(A, &x, NULL));
  FILE *file = fopen("/proc/self/statm", "r");
  EXPECT(file && fgets(pages, sizeof pages, file) && fclose(file) == 0 && getrlimit(RLIMIT_AS, &limit) == 0);
  limit.rlim_cur = strtoul(pages, NULL, 10) * sysconf(_SC_PAGESIZE) + 112000000;
  EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
  PetscCall(PCCreate(PETSC_COMM_SELF, &pc));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCSetType(pc, PCICC));
  PetscCall(PCSetUp(pc));
  PetscCall(VecDuplicateVecs(x, vectors, &work));
  PetscCall(PCApply(pc, x, work[0]));
  PetscCall(VecDestroyVecs(vectors, &work));
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  const char *const names[] = {"call_through_pointer", "late_option_of_shell", "few_communicators", "icc_under_limit"};
  PetscErrorCode (*const cases[])(void) = {call_through_pointer, late_option_of_shell, few_communicators,
                                           icc_under_limit};
  PetscInt chosen = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-case", names, PETSC_STATIC_ARRAY_LENGTH(names), &chosen, NULL));
  PetscCall(cases[chosen]());
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s holds\n", names[chosen]));
  return PetscFinalize();
}
