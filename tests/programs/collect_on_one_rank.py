"""Only rank 0's garbage collector ever runs."""
import gc
import sys

import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

gc.disable()
for turn in range(1, 21):
    matrix = PETSc.Mat().create()
    matrix.setSizes((30, 30))
    matrix.setFromOptions()
    matrix.setUp()
    for row in range(*matrix.getOwnershipRange()):
        matrix[row, (row + 13) % 30] = turn
    matrix.assemble()
    x, y = matrix.createVecs()
    x.set(1)
    matrix.mult(x, y)
    assert matrix.getType() == "mpiaijnap" and y.sum() == 30 * turn
    cycle = [matrix]
    cycle.append(cycle)
    if PETSc.COMM_WORLD.rank == 0:
        gc.collect()
    if turn % 7 == 0:
        PETSc.garbage_cleanup()
PETSc.Sys.Print(f"{turn} products were right")
