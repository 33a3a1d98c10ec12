"""Solves a Poisson or an elasticity problem with FEniCSx, by CG and GAMG. It knows nothing of petscnap.

    mpiexec -n 2 python fenicsx.py [--problem elasticity] [--cells 24] [--degree 2]

PETSC_OPTIONS turns the plugin on, and may name another solver.
"""
import argparse
import zlib
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc


def warped_cube(cells: int) -> Any:
    """No two of its tetrahedra are alike, so the matrix does not repeat its values."""
    cube = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
    points = cube.geometry.x
    points[:, 1:] += 0.05 * np.sin(3 * points[:, :2] + 2 * points[:, 1:])
    return cube


def rigid_motions(space: Any, matrix: Any) -> Any:
    """GAMG needs these for elasticity."""
    points = space.tabulate_dof_coordinates()[:space.dofmap.index_map.size_local]
    coordinates = matrix.createVecRight()
    coordinates.array[:] = points.ravel()
    return PETSc.NullSpace().createRigidBody(coordinates)


def assemble(cube: Any, is_elastic: bool, degree: int) -> tuple[Any, Any]:
    """The face x = 0 is held, and the load is the same everywhere."""
    space = fem.functionspace(cube, ("Lagrange", degree, (3,)) if is_elastic else ("Lagrange", degree))
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    if is_elastic:
        strain = ufl.sym(ufl.grad(trial))
        flux, load = 2 * strain + 1.5 * ufl.tr(strain) * ufl.Identity(3), test[2]
    else:
        flux, load = ufl.grad(trial), test
    held = fem.dirichletbc(fem.Function(space), fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0)))
    matrix = petsc.assemble_matrix(fem.form(ufl.inner(flux, ufl.grad(test)) * ufl.dx), bcs=[held])
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    if is_elastic:
        matrix.setNearNullSpace(rigid_motions(space, matrix))
    right_side = petsc.assemble_vector(fem.form(load * ufl.dx))
    right_side.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(right_side, [held])
    return matrix, right_side


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problem", choices=("poisson", "elasticity"), default="poisson")
    parser.add_argument("--cells", type=int, default=24, help="along each edge of the cube [24]")
    parser.add_argument("--degree", type=int, default=1, help="of the elements [1]")
    arguments = parser.parse_args()

    cube = warped_cube(arguments.cells)
    matrix, right_side = assemble(cube, arguments.problem == "elasticity", arguments.degree)
    solution = matrix.createVecRight()
    solver = PETSc.KSP().create(cube.comm)
    solver.setOperators(matrix)
    solver.setType("cg")
    solver.getPC().setType("gamg")
    solver.setTolerances(rtol=1e-8)
    solver.setErrorIfNotConverged(True)
    solver.setFromOptions()
    solver.solve(right_side, solution)

    checksums = cube.comm.allgather(f"{zlib.crc32(cube.topology.original_cell_index.tobytes()):08x}")
    PETSc.Sys.Print(f"partition: {' '.join(checksums)}\nunknowns: {solution.size}\n"
                    f"iterations: {solver.getIterationNumber()}\nnorm: {solution.norm():.15e}")


main()
