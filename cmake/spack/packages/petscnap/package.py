"""The Spack recipe: spack repo add cmake/spack && spack install petscnap"""
from __future__ import annotations

from pathlib import Path

from spack.package import CMakePackage, depends_on, license, variant, version


class Petscnap(CMakePackage):  # type: ignore[misc]
    """A PETSc plugin that makes parallel solves node-aware."""

    # The checkout that this recipe lies in.
    git = Path(__file__).resolve().parents[4].as_uri()

    license("BSD-2-Clause")
    version("main", branch="main")
    variant("tools", default=True, description="Build nap-bench, nap-model and nap-compare")

    depends_on("c", type="build")
    depends_on("cxx", type="build")
    depends_on("cmake@3.20:", type="build")
    depends_on("pkgconfig", type="build")
    depends_on("mpi")
    depends_on("petsc@3.18: +mpi +shared")
    depends_on("libarchive", when="+tools")
    depends_on("zlib-api", when="+tools")
    depends_on("python@3.8:", when="+tools", type="run")

    def cmake_args(self) -> list[str]:
        return [self.define("PETSC_DIR", self.spec["petsc"].prefix), self.define("PETSC_ARCH", "."),
                self.define("MPI_C_COMPILER", self.spec["mpi"].mpicc), self.define("BUILD_TESTING", False),
                self.define_from_variant("NAP_BUILD_TOOLS", "tools")]
