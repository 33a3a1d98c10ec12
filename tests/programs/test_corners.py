"""Unusual programs, and plugins that meet the wrong PETSc or MPI."""
import os
import re
import shutil
import unittest
from pathlib import Path

from launch import (LIBRARY, ROOT, WORK, attempt, cached, compiled, failure, main, need, on_cluster, petsc_flags, run)

LOAD = ["-dll_append", LIBRARY]
CORNERS = ROOT / "tests/programs/corners.c"
SOLVE = ROOT / "examples/solve.c"


def shared_library(name, code, *flags):
    (WORK / f"{name}.c").write_text(code)
    run(cached("MPI_C_COMPILER"), "-shared", "-fPIC", f"{name}.c", *flags, "-o", f"lib{name}.so")
    return WORK / f"lib{name}.so"


class Corners(unittest.TestCase):
    def holds(self, case, *options, layout="2", flags=()):
        output = on_cluster(layout, compiled(CORNERS, *flags), "-case", case, *LOAD, *options, "-nap_summary")
        self.assertIn(f"{case} holds", output)
        return output

    def test_a_redirected_import_does_not_call_itself(self):
        for flags in ((), ("-fno-pie", "-no-pie")):
            self.holds("call_through_pointer", "-mat_type", "mpiaijnap", flags=flags)

    def test_a_matrix_free_operator_reads_the_programs_options(self):
        self.holds("late_option_of_shell", "-mat_type", "aijnap")

    def test_the_last_communicators_are_left_to_the_program(self):
        for spare in (0, 3):
            summary = self.holds("few_communicators", "-spare", spare, "-nap", "-nap_ranks_per_node", 1)
            self.assertIn("MPI has too few communicators left", summary)

    def test_icc_leaves_the_memory_that_petscs_would(self):
        self.assertIn("too little memory is left", self.holds("icc_under_limit", "-nap", layout="1"))

    def test_arrays_that_fortran_has_had_get_no_copy(self):
        if not cached("NAP_PETSC_PREFIX").startswith("/usr/lib"):
            self.skipTest("needs the Fortran compiler that built this PETSc")
        program = compiled(ROOT / "tests/programs/arrays.F90", "-ffree-line-length-none")
        self.assertIn("sum 99.125", on_cluster("2", program, *LOAD, "-nap", "-mat_nap_kernel", "sliced"))

    def test_a_users_library_is_not_taken_for_petsc_by_its_name(self):
        code = """#include <petscksp.h>
                  void reduce_on_petscs_communicator(void) {
                    Vec v;
                    int one = 1;
                    VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &v);
                    VecNorm(v, NORM_1_AND_2, (PetscReal[2]){0});
                    for (int i = 0; i < 1000; ++i)
                      (MPI_Allreduce)(MPI_IN_PLACE, &one, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)v));
                    VecDestroy(&v);
                  }"""
        library = shared_library("petscutils", code, *petsc_flags())
        (WORK / "user.c").write_text("""#include <petscsys.h>
                                        void reduce_on_petscs_communicator(void);
                                        int main(int argc, char **argv) {
                                          PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
                                          reduce_on_petscs_communicator();
                                          return PetscFinalize();
                                        }""")
        summary = on_cluster("2", compiled(WORK / "user.c", library), *LOAD, "-nap", "-nap_summary")
        self.assertRegex(summary, r"reductions: 1 of vectors(, and \d of sizes and flags)?[;\n]")

    def test_a_hook_that_does_not_take_on_one_rank_is_reported_and_its_feature_left_out(self):
        if "NOW" not in run("readelf", "-d", petsc_library()):
            self.skipTest("this PETSc's import slots are never sealed; those of scripts/test-newest are")
        code = """#define _GNU_SOURCE
                  #include <dlfcn.h>
                  #include <stdlib.h>
                  #include <string.h>
                  #include <sys/syscall.h>
                  #include <unistd.h>
                  int mprotect(void *start, size_t bytes, int access) {
                    Dl_info caller;
                    int *rank = dlsym(RTLD_DEFAULT, "PetscGlobalRank");
                    dladdr(__builtin_return_address(0), &caller);
                    if (rank && *rank == 1 && strstr(caller.dli_fname, "libpetscnap")) return -1;
                    return syscall(SYS_mprotect, start, bytes, access);
                  }"""
        summary = on_cluster("2", "env", f"LD_PRELOAD={shared_library('sealed', code)}", compiled(SOLVE), *LOAD, "-nap",
                             "-nap_summary")
        self.assertIn("does not let an import slot be written", summary)
        self.assertIn("features left out: reductions, vector_kernels", summary)


def petsc_library():
    return next(Path(cached("NAP_PETSC_PREFIX")).glob("lib/libpetsc*.so"))


class WrongBuilds(unittest.TestCase):
    def assert_refused(self, *command, sides, layout="2", plugin=LIBRARY):
        output = failure(*command, layout=layout, env={"PETSC_OPTIONS": f"-dll_append {plugin} -nap"})
        self.assertRegex(output, f"petscnap was built for {sides}.*; or stop loading")
        self.assertEqual(output.count("petscnap was built for"), 1)

    def test_another_configuration_of_petsc(self):
        others = {path.resolve() for path in Path("/usr/lib/petscdir").glob("petsc*3.*/*") if (path / "lib").is_dir()}
        others.discard(Path(cached("NAP_PETSC_PREFIX")).resolve())
        need(others and cached("NAP_PETSC_PREFIX").startswith("/usr/lib"), "a second build of Debian's PETSc")
        for prefix in sorted(others):
            with self.subTest(prefix):
                self.assert_refused(compiled(SOLVE, prefix=prefix), sides="PETSc .* indices, but .* indices")

    def test_another_version_with_another_mpi(self):
        other = ROOT / "build/libpetscnap.so"
        if cached("NAP_PETSC_PREFIX").startswith("/usr/lib") or not other.exists():
            self.skipTest("needs the usual build's plugin and another PETSc, as scripts/test-newest has")
        self.assert_refused(compiled(SOLVE), sides=r"PETSc [\d.]+, but this program uses PETSc [\d.]+", plugin=other)

    def test_what_only_the_running_libraries_can_tell(self):
        is_open_mpi = "Open" in run(os.environ.get("MPIEXEC", "mpiexec"), "--version")
        for name, code, sides in (
                ("gpu", """int PetscHasExternalPackage(const char *name, char *has) {
                             *has = __builtin_strcmp(name, "cuda") == 0;
                             return 0;
                           }""", "PETSc without cuda, but this program uses PETSc with cuda"),
                ("structs", "int MatGetVecType(void *A, const char **type) { *type = \"\"; return 0; }",
                 ".*another, whose structs differ"),
                ("other_mpi", f"""int MPI_Get_library_version(char *text, int *length) {{
                                    __builtin_strcpy(text, "{'MPICH Version: 9' if is_open_mpi else 'Open MPI v9'}");
                                    return 0;
                                  }}""", ".*MPI.*, but this program uses (MPICH Version: 9|Open MPI v9)")):
            with self.subTest(name):
                # Only the plugin is told so: PETSc has its own check of the MPI.
                if name == "other_mpi":
                    code = code.replace("__builtin_strcpy(", """extern int PetscGlobalSize;
                        if (PetscGlobalSize <= 0) return PMPI_Get_library_version(text, length);
                        __builtin_strcpy(""")
                self.assert_refused("env", f"LD_PRELOAD={shared_library(name, code, '-w')}", compiled(SOLVE),
                                    sides=sides)

    def test_a_program_with_a_petsc_of_its_own(self):
        # It loads the plugin as a static PETSc would, and so the plugin's PETSc is never initialised.
        (WORK / "static.c").write_text(f"""#include <dlfcn.h>
            int main(void) {{
              void *plugin = dlopen("{LIBRARY}", RTLD_LAZY | RTLD_GLOBAL);
              return ((int (*)(void))dlsym(plugin, "PetscDLLibraryRegister_petscnap"))();
            }}""")
        run("cc", "static.c", "-ldl", "-o", "static")
        self.assert_refused(WORK / "static", sides="PETSc in .* such as a static one, from .*static", layout="1")

    def test_cmake_refuses_a_second_mpi(self):
        others = [path for path in ("/usr/bin/mpicc.mpich", "/usr/bin/mpicc.openmpi") if shutil.which(path)
                  and not os.path.samefile(path, cached("MPI_C_COMPILER"))]
        need(others, "a second MPI")
        done = attempt("cmake", "-S", ROOT, "-B", WORK / "mixed", f"-DPETSC_DIR={cached('NAP_PETSC_PREFIX')}",
                       "-DPETSC_ARCH=.", f"-DMPI_C_COMPILER={others[-1]}")
        self.assertRegex(re.sub(r"\s+", " ", done.stderr), f"uses the MPI in .*, but {others[-1]} links .* mpicc first")
        self.assertNotEqual(done.returncode, 0)


main()
