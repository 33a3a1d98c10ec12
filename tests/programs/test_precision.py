"""-nap_precision single changes the preconditioner slightly, and nothing else."""
import re
import unittest

from launch import LIBRARY, ROOT, compiled, failure, main, on_cluster

DEFAULTS = ["-dll_append", LIBRARY, "-nap", "-nap_summary"]
# Its matrices are too small to be rounded otherwise.
ON = [*DEFAULTS, "-nap_eager"]
SOLVERS = {
    "icc": "-ksp_type cg -sub_pc_type icc",
    "ilu": "-ksp_type gmres -ksp_gmres_restart 300 -ksp_gmres_modifiedgramschmidt",
    "sor": "-ksp_type cg -pc_type sor",
    "gamg with Jacobi": "-ksp_type cg -pc_type gamg -mg_levels_pc_type jacobi -mat_nap_kernel sliced",
    "gamg with SOR": "-ksp_type cg -pc_type gamg -mg_levels_pc_type sor -mg_levels_ksp_type richardson",
}


def program():
    return compiled(ROOT / "tests/programs/precision.c")


class Precision(unittest.TestCase):
    def solve(self, options):
        """The figures in full and in single precision, and the summary of the second."""
        common = [program(), *ON, "-ksp_rtol", 1e-11, "-ksp_atol", 0, "-ksp_norm_type", "unpreconditioned",
                  *options.split()]
        outputs = [on_cluster("2", *common, "-nap_precision", precision) for precision in ("full", "single")]
        full, single = ({name: float(value) for name, value in re.findall(r"^([\w ]+) = (\S+)$", output, re.M)}
                        for output in outputs)
        self.assertLess(single["residual"], 2e-11)
        self.assertLessEqual(abs(single["iterations"] - full["iterations"]), max(0.1 * full["iterations"], 1))
        self.assertEqual(single["product"], full["product"])
        self.assertEqual(single["first application"], single["last application"])
        return full, single, outputs[1]

    def test_preconditioners_are_rounded_and_stay_symmetric(self):
        for name, options in SOLVERS.items():
            with self.subTest(name):
                full, single, summary = self.solve(options + " -nap_check")
                self.assertRegex(summary, r"single precision: [1-9]")
                self.assertTrue(1e-14 < abs(single["last application"] / full["last application"] - 1) < 1e-5)
                # Richardson's sweeps round the inverse of the diagonal, and the cycle's residual the diagonal itself.
                self.assertLess(single["asymmetry"], 1e-6 if name in ("ilu", "gamg with SOR") else 1e-12)

    def test_by_default_only_large_matrices_with_long_rows_are_rounded(self):
        for name in ("icc", "sor", "gamg with Jacobi"):
            with self.subTest(name):
                command = [program(), *DEFAULTS, "-nap_precision", "single", *SOLVERS[name].split()]
                summary = on_cluster("2", *command)
                self.assertIn("rows are too short, to gain", summary)
                self.assertNotIn("node-aware single precision", summary)
                self.assertRegex(on_cluster("2", *command, "-band", 400), r"single precision: [1-9]")

    def test_badly_scaled_matrices_keep_their_iterations(self):
        for name in ("icc", "sor", "gamg with Jacobi"):
            for problem in ("-contrast 1e6", "-spread 1e3"):
                with self.subTest(name=name, problem=problem):
                    self.assertRegex(self.solve(f"{SOLVERS[name]} {problem}")[2], r"single precision: [1-9]")

    def test_values_beyond_its_range_stay_in_full_precision(self):
        for name, scale in (("icc", 1e45), ("sor", 1e-45), ("sor", 1e45), ("gamg with Jacobi", 1e45)):
            with self.subTest(name=name, scale=scale):
                full, single, summary = self.solve(f"{SOLVERS[name]} -scale {scale}")
                self.assertEqual(full, single)
                self.assertIn("outside the range of single precision", summary)

    def test_values_that_come_back_into_its_range_are_rounded(self):
        for name in ("icc", "sor", "gamg with Jacobi"):
            with self.subTest(name):
                summary = self.solve(f"{SOLVERS[name]} -detour {2.0 ** 150}")[2]
                self.assertRegex(summary, r"single precision: [1-9]")
                self.assertIn("outside the range of single precision", summary)

    def test_a_preconditioner_that_iterates_on_the_solution_stays_exact(self):
        for preconditioner in ("gamg", "sor -pc_sor_omega 1.7 -ksp_max_it 6000"):
            with self.subTest(preconditioner):
                self.solve(f"-ksp_type richardson -pc_type {preconditioner}")

    def test_a_product_inside_the_programs_operator_stays_exact(self):
        output = on_cluster("2", program(), *ON, "-nap_precision", "single", "-differences", "-pc_type", "gamg",
                            "-pc_use_amat", "-ksp_rtol", 1e-6)
        self.assertLess(float(re.search(r"^residual = (\S+)$", output, re.M).group(1)), 1e-4)
        self.assertRegex(output, r"single precision: [1-9]")

    def test_the_check_allows_for_an_ill_conditioned_factor(self):
        output = on_cluster("2", program(), *ON, "-nap_check", "-contrast", 1e11, "-ksp_type", "cg",
                            "-sub_pc_type", "icc", "-sub_pc_factor_levels", 40, "-mat_nap_sweeps", "scheduled")
        self.assertRegex(output, r"[1-9]\d* solves with 1 ILU")

    def test_an_unknown_precision_is_an_error(self):
        self.assertIn("-nap_precision must be one of", failure(program(), *ON, "-nap_precision", "half", layout="2"))


main()
