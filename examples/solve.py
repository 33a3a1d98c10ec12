"""Solves the 1-D Poisson equation with petsc4py.

Run it with -dll_append libpetscnap.so -mat_type mpiaijnap.
"""
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402  (it reads the options on import)


def main() -> None:
    n = 100
    matrix = PETSc.Mat().create()
    matrix.setSizes((n, n))
    matrix.setFromOptions()
    matrix.setUp()
    for row in range(*matrix.getOwnershipRange()):
        for column in range(max(row - 1, 0), min(row + 2, n)):
            matrix[row, column] = 2 if column == row else -1
    matrix.assemble()

    solution, right_side = matrix.createVecs()
    right_side.set(1)
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.setFromOptions()
    solver.solve(right_side, solution)
    PETSc.Sys.Print(f"{matrix.getType()}: largest value {solution.max()[1]:.0f}")


main()
