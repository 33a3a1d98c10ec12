"""What -nap_summary says. A share that a test expects is most of its run, on one rank so that none waits."""
import re
import unittest
from pathlib import Path

from launch import LIBRARY, ROOT, cached, compiled, failure, main, on_cluster, petsc_source

LOAD = ["-dll_append", LIBRARY]
TIME = (r"node-aware time: [\d.]+ s in the whole run: "
        r"(\d+)% ours, (\d+)% PETSc's, (\d+)% other packages', (\d+)% outside PETSc")
CONFIGURATION = (Path(cached("NAP_PETSC_PREFIX")) / "include/petscconf.h").read_text()


def cavity():
    return compiled(petsc_source("snes/tutorials/ex19.c"))


class Summary(unittest.TestCase):
    def summary(self, program, options, layout="1"):
        """Checks what holds for every summary, and notes who took most of the time."""
        output = on_cluster(layout, program, *LOAD, *options.split(), "-nap_summary")
        lines = re.findall("^node-aware .*", output, re.M)
        self.assertRegex(lines[1], TIME)
        shares = dict(zip(("ours", "petsc", "packages", "outside"), map(int, re.match(TIME, lines[1]).groups())))
        self.assertAlmostEqual(sum(shares.values()), 100, delta=2)
        self.assertNotRegex("\n".join(lines[2:]), r" 0 |0\.0+ s|\(0%\)|\d bytes")
        self.assertFalse([line for line in lines[:-1] if "next step" in line])
        self.busiest = max(shares, key=shares.get)
        return "\n".join(lines)

    def test_the_programs_own_code_is_outside_petsc_wherever_it_is_called(self):
        for place, owner in (("main", "outside"), ("function", "outside"), ("shell", "outside"), ("solver", "petsc")):
            with self.subTest(place):
                summary = self.summary(compiled(ROOT / "tests/programs/pauses.c"), f"-nap -pause_in {place}")
                self.assertEqual(self.busiest, owner, summary)
                self.assertNotIn("next step", summary)

    def test_a_long_solve_is_ours_and_needs_no_next_step(self):
        summary = self.summary(cavity(), "-nap -da_refine 5 -snes_max_it 1 -ksp_rtol 0 -ksp_max_it 2000")
        self.assertEqual(self.busiest, "ours", summary)
        for line in (r"matrices: 1 used; .* s \(\d+%\)", r"sweeps: \d+ solves with 1 ILU", r"memory: at most \d+ MB"):
            self.assertRegex(summary, line)
        self.assertNotRegex(summary, "next step|SOR|complete factors|messages")

    def test_it_says_what_became_of_the_messages(self):
        self.assertRegex(self.summary(cavity(), "-nap -da_refine 3", "2"), r"shared memory took the place of all \d+")
        self.assertRegex(self.summary(cavity(), "-nap -da_refine 3", "2,1"), r"\d+ from all ranks, in place of \d+")

    def test_it_names_what_stayed_with_others_and_ends_with_the_next_step(self):
        cases = [("-dm_mat_type sell -pc_type sor -ksp_max_it 900", "seqsell, because.*step: try the matrix", "petsc"),
                 ("-pc_type lu", "complete factors by petsc.*next step: try an iterative", "petsc")]
        if "MUMPS 1" in CONFIGURATION:
            cases.append(("-pc_type lu -pc_factor_mat_solver_type mumps", "factors by mumps", "packages"))
        if "HYPRE 1" in CONFIGURATION:
            cases.append(("-pc_type hypre -ksp_rtol 0 -ksp_max_it 100", "hypre, because.*step: .*hmg", "packages"))
        for options, lines, owner in cases:
            with self.subTest(options):
                summary = self.summary(cavity(), f"-nap -da_refine 5 -snes_max_it 1 {options}")
                self.assertRegex(summary, f"(?s){lines}")
                self.assertEqual(self.busiest, owner, summary)

    def test_it_counts_the_work_on_baij_and_gives_the_reason_for_a_named_algorithm(self):
        self.assertRegex(self.summary(cavity(), "-nap -da_refine 3 -dm_mat_type baij", "2"),
                         r"(?s)\d+ products by our kernels.* \d+ solves with [1-9]")
        named = "-nap -da_refine 3 -pc_type mg -pc_mg_galerkin -matptap_via scalable"
        self.assertIn("because its algorithm is named", self.summary(cavity(), named, "2"))

    def test_a_coarse_solver_is_a_trifle(self):
        self.assertNotIn("complete factors", self.summary(cavity(), "-nap -da_refine 6 -pc_type mg"))

    def test_it_says_why_nothing_was_taken_over(self):
        blocks = "-nap_replace_mpiaij -dm_mat_type baij -pc_type jacobi -ksp_max_it 900"
        for layout, options, reason in (("2", "", "not asked for"), ("1", "", "-nap takes all"),
                                        ("2", blocks, "of type mpibaij")):
            with self.subTest(reason):
                summary = self.summary(cavity(), f"-da_refine 4 {options}", layout)
                self.assertRegex(summary, f"(?s)nothing was taken over.*{reason}.*next step: add -nap")

    def test_a_file_that_cannot_be_written_is_an_error(self):
        self.assertIn("-nap_summary cannot write no/folder", failure(cavity(), *LOAD, "-nap_summary", ":no/folder",
                                                                     layout="2"))


main()
