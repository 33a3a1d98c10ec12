! Halves one entry of a matrix again and again through Fortran's view of its values, and announces nothing.
program arrays
#include <petsc/finclude/petscmat.h>
  use petscmat
  implicit none
  Mat :: A, block
  Vec :: x, y
  PetscScalar, pointer :: values(:)
  PetscScalar :: total, one = 1
  PetscInt :: row, first, last, rows = 100, entries = 1
  PetscErrorCode :: ierr

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, rows, rows, ierr))
  PetscCallA(MatSetFromOptions(A, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    PetscCallA(MatSetValues(A, entries, [row], entries, [row], [one], INSERT_VALUES, ierr))
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, x, y, ierr))
  PetscCallA(VecSet(x, one, ierr))
  PetscCallA(MatGetDiagonalBlock(A, block, ierr))
#if PETSC_VERSION_LT(3, 23, 0)
  PetscCallA(MatSeqAIJGetArrayF90(block, values, ierr))
#else
  PetscCallA(MatSeqAIJGetArray(block, values, ierr))
#endif
  do row = 1, 3
    if (first == 0) values(7) = values(7) / 2
    PetscCallA(MatMult(A, x, y, ierr))
  end do
  PetscCallA(VecSum(y, total, ierr))
  if (first == 0) print '(a, f7.3)', 'sum', total
  PetscCallA(PetscFinalize(ierr))
end program
