"""What each way in changes in a process, and that loading alone changes nothing."""
import re
import shutil
import unittest

from launch import BUILD, LIBRARY, ROOT, WORK, cached, compiled, failure, main, on_cluster, petsc_flags, run

LOAD = ["-dll_append", LIBRARY]
SOLVE = ROOT / "examples/solve.c"
# As Python opens a module.
HOST = """#include <dlfcn.h>
          #include <stdio.h>
          int main(int argc, char **argv) {
            const char *names[] = {"PetscInitialize", "MatMult", "dgemm_", "__cxa_throw", "MatIsNodeAware"};
            int (*solve)(int, char **) = dlsym(dlopen("./libmodule.so", RTLD_NOW | RTLD_LOCAL), "main");
            const int status = solve(argc, argv);
            for (int i = 0; i < 5; ++i)
              if (dlsym(RTLD_DEFAULT, names[i])) printf("global: %s\\n", names[i]);
            return status;
          }"""


def changed(*options):
    program = compiled(ROOT / "tests/programs/footprint.c", "-D_GNU_SOURCE", "-ldl")
    output = on_cluster("3", program, *LOAD, "-nap_ranks_per_node", 2, *options)
    return set(re.findall(r"^changed: (\w+)$", output, re.M))


def of_mpi(names):
    return {name.removesuffix("_c") for name in names if name.startswith("MPI_")}


class Footprint(unittest.TestCase):
    def test_loading_alone_and_the_summary_change_no_import_and_no_object(self):
        self.assertEqual(changed(), set())
        self.assertEqual(changed("-nap_summary"), set())

    def test_a_matrix_type_leaves_mpi_and_other_objects_alone(self):
        for options in ("-mat_type mpiaijnap", "-mat_type aijnap", "-nap_replace_mpiaij"):
            with self.subTest(options):
                self.assertEqual({name for name in changed(*options.split()) if not name.lower().startswith("mat")},
                                 set())

    def test_only_whole_calls_of_mpi_are_replaced_so_that_a_profiler_may_take_any_back(self):
        for option in ("-nap", "-nap_vectors"):
            names = changed(option)
            self.assertIn("vector", names)
            self.assertEqual(of_mpi(names), {"MPI_Allreduce", "MPI_Allgather", "MPI_Allgatherv", "MPI_Waitsome"})

    def test_loading_makes_no_other_librarys_symbols_global(self):
        run(cached("MPI_C_COMPILER"), "-shared", "-fPIC", SOLVE, *petsc_flags(), "-o", "libmodule.so")
        (WORK / "host.c").write_text(HOST)
        run("cc", "-w", "-D_GNU_SOURCE", "host.c", "-ldl", "-o", "host")
        stock, ours = (on_cluster("2", WORK / "host", *options) for options in ([], [*LOAD, "-nap", "-mat_nap_view"]))
        self.assertIn("node-aware strategy", ours)
        before, after = (set(re.findall(r"global: (\w+)", output)) for output in (stock, ours))
        self.assertNotIn("MatMult", before)
        self.assertEqual(after - before, {"MatIsNodeAware"})
        needed = re.findall(r"NEEDED.*\[(\w+)", run("readelf", "-d", LIBRARY))
        self.assertLessEqual(set(needed), {"libc", "libdl"})

    def test_the_core_is_found_through_a_link_and_missed_by_name(self):
        for name in ("linked", "copied"):
            (WORK / name).mkdir()
        (WORK / "linked/libpetscnap.so").symlink_to(LIBRARY)
        self.assertIn("mpiaijnap: ", on_cluster("2", compiled(SOLVE), "-dll_append", "linked/libpetscnap.so",
                                                "-mat_type", "mpiaijnap"))
        shutil.copy(BUILD / "libpetscnap.so", WORK / "copied")
        self.assertRegex(failure(compiled(SOLVE), "-dll_append", WORK / "copied/libpetscnap.so", layout="1"),
                         "petscnap cannot open its core: .*copied/libpetscnap_core.so")


main()
