/* Solves a diffusion problem whose coefficient varies by -contrast, whose unknowns are scaled by up to -spread, and
   whose matrix is multiplied by -scale. With -detour the preconditioner is first used on that multiple of the matrix.
   With -band each unknown is weakly tied to that many on either side.
   With -differences the operator is a finite difference of the product with that matrix.
   It prints what a rounded preconditioner may change, and what it must not. */
#include <petscksp.h>

enum { side = 60 };
static PetscInt band = 0;
static PetscReal contrast = 1, spread = 1, scale = 1, detour = 1;

static PetscReal unit_of(PetscInt i) { return PetscPowReal(spread, PetscSinReal(3 * (PetscReal)i)); }

static PetscReal conductance(PetscInt i, PetscInt j) {
  const PetscInt low = PetscMin(i, j);
  const PetscBool is_inclusion = low % side / 12 % 2 == 1 && low / side / 12 % 2 == 1;
  return scale * (is_inclusion ? contrast : 1) * (2 + PetscSinReal((PetscReal)(i + j)));
}

static PetscErrorCode build(Mat *A) {
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, side * side, side * side, 5 + 2 * band, NULL,
                         4 + band, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; ++i) {
    const PetscInt neighbours[] = {i - side, i % side > 0 ? i - 1 : -1, i % side < side - 1 ? i + 1 : -1, i + side};
    for (PetscInt j = PetscMax(i - band, 0); band > 0 && j <= PetscMin(i + band, side * side - 1); ++j)
      PetscCall(MatSetValue(*A, i, j, j == i ? 1 : -1e-4 * conductance(i, j), ADD_VALUES));
    for (int k = 0; k < 4; ++k) {
      const PetscInt j = neighbours[k];
      const PetscBool is_inside = j >= 0 && j < side * side;
      const PetscReal weight = is_inside ? conductance(i, j) : scale;
      PetscCall(MatSetValue(*A, i, i, weight * (unit_of(i) * unit_of(i)), ADD_VALUES));
      if (is_inside) PetscCall(MatSetValue(*A, i, j, -weight * (unit_of(i) * unit_of(j)), ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

static PetscErrorCode product(void *A, Vec x, Vec y) { return MatMult((Mat)A, x, y); }

static PetscErrorCode print(const char *name, PetscReal value) {
  return PetscPrintf(PETSC_COMM_WORLD, "%s = %.17e\n", name, (double)value);
}

int main(int argc, char **argv) {
  Mat A, differences = NULL;
  PetscBool by_differences = PETSC_FALSE;
  Vec b, c, x, y;
  KSP ksp;
  PC pc;
  PetscInt iterations;
  PetscReal norms[2];
  PetscScalar dots[2];

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &contrast, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-spread", &spread, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-scale", &scale, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-detour", &detour, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-band", &band, NULL));
  PetscCall(build(&A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(MatCreateVecs(A, &y, &c));
  PetscCall(VecSetRandom(c, NULL));
  PetscCall(MatMult(A, c, b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-differences", &by_differences, NULL));
  if (by_differences) {
    PetscCall(MatCreateMFFD(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, side * side, side * side, &differences));
    PetscCall(MatMFFDSetFunction(differences, product, A));
    PetscCall(MatMFFDSetBase(differences, c, NULL));
    PetscCall(MatAssemblyBegin(differences, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(differences, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(KSPSetOperators(ksp, differences ? differences : A, A));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (detour != 1) {
    PetscCall(MatScale(A, detour));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(MatScale(A, 1 / detour));
  }
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(PCApply(pc, b, y));
  PetscCall(VecDot(y, c, &dots[0]));
  PetscCall(print("first application", PetscRealPart(dots[0])));

  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(print("iterations", (PetscReal)iterations));
  PetscCall(MatResidual(A, b, x, y));
  PetscCall(VecNorm(y, NORM_2, &norms[0]));
  PetscCall(VecNorm(b, NORM_2, &norms[1]));
  PetscCall(print("residual", norms[0] / norms[1]));

  PetscCall(PCApply(pc, b, y));
  PetscCall(VecDot(y, c, &dots[0]));
  PetscCall(print("last application", PetscRealPart(dots[0])));
  PetscCall(PCApply(pc, c, y));
  PetscCall(VecDot(y, b, &dots[1]));
  PetscCall(print("asymmetry", PetscAbsScalar(dots[1] / dots[0] - 1)));
  PetscCall(MatMult(A, c, y));
  PetscCall(VecDot(y, c, &dots[0]));
  PetscCall(print("product", PetscRealPart(dots[0])));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&c));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&differences));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
