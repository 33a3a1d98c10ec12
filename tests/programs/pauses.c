/* A solve that sleeps where -pause_in says, so that the summary must put nearly all of its time in one place. */
#include <petscsnes.h>

static char place[32];

static PetscErrorCode pause_in(const char *here) {
  PetscFunctionBeginUser;
  if (strcmp(here, place) != 0) PetscFunctionReturn(0);
  place[0] = '\0';
  PetscCall(PetscSleep(1));
  PetscFunctionReturn(0);
}

static PetscErrorCode residual(SNES snes, Vec x, Vec f, void *A) {
  (void)snes;
  PetscFunctionBeginUser;
  PetscCall(MatMult((Mat)A, x, f));
  PetscCall(VecShift(f, -1));
  PetscCall(pause_in("function"));
  PetscFunctionReturn(0);
}

static PetscErrorCode apply(PC pc, Vec x, Vec y) {
  (void)pc;
  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, y));
  PetscCall(pause_in("shell"));
  PetscFunctionReturn(0);
}

/* PETSc logs no event for a monitor, so this stands for its own work inside a solver. */
static PetscErrorCode monitor(KSP ksp, PetscInt iteration, PetscReal norm, void *context) {
  (void)ksp, (void)iteration, (void)norm, (void)context;
  return pause_in("solver");
}

int main(int argc, char **argv) {
  SNES snes;
  KSP ksp;
  PC pc;
  Mat A;
  Vec x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pause_in", place, sizeof place, NULL));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, 10, 10, PETSC_DETERMINE, PETSC_DETERMINE, 2, &A));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, NULL, residual, A));
  PetscCall(SNESSetJacobian(snes, A, A, NULL, NULL));
  PetscCall(SNESSetLagJacobian(snes, -1));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPMonitorSet(ksp, monitor, NULL, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetApply(pc, apply));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(pause_in("main"));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
