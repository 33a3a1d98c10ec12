! Multiplies the 1-D Laplacian by a vector of ones. Run it with
!   -dll_append libpetscnap.so -mat_type mpiaijnap
program multiply
#include <petsc/finclude/petscmat.h>
  use petscmat
  implicit none

  PetscInt, parameter :: n = 100
  PetscScalar, parameter :: one = 1, two = 2
  PetscInt :: row, first, last
  PetscReal :: norm
  PetscMPIInt :: rank
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: x, y

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
  PetscCallA(MatSetFromOptions(A, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    PetscCallA(MatSetValue(A, row, row, two, INSERT_VALUES, ierr))
    PetscCallA(MatSetValue(A, row, row - 1, -one, INSERT_VALUES, ierr))
    if (row < n - 1) then
      PetscCallA(MatSetValue(A, row, row + 1, -one, INSERT_VALUES, ierr))
    end if
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))

  PetscCallA(MatCreateVecs(A, x, y, ierr))
  PetscCallA(VecSet(x, one, ierr))
  PetscCallA(MatMult(A, x, y, ierr))
  PetscCallA(VecNorm(y, NORM_1, norm, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  if (rank == 0) print '(a, f3.1)', 'sum of the product ', norm

  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(VecDestroy(y, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))
end program multiply
