"""-nap_without, -nap_isa, -nap_check, the probes and the hooks, seen from a program that knows nothing of us."""
import re
import unittest

from launch import BUILD, LIBRARY, ROOT, compiled, failure, main, on_cluster

LOAD = ["-dll_append", LIBRARY]
WRONG = ["-dll_append", BUILD / "tests/libwrong.so", "-nap"]
TWO_NODES = ["-nap_ranks_per_node", 1]
# What the summary counts for each feature.
COUNTS = {
    "matrices": r"(\d+) products by our kernels",
    "forests": r"ghost updates: (\d+)",
    "reductions": r"reductions: (\d+) of vectors",
    "vector_kernels": r"vector kernels: (\d+)",
    "sweeps": r"sweeps: (\d+) of SOR",
    "sparse_products": r"sparse products: (\d+) products",
    "assembly": r"assembly: (\d+) exchanges",
    "smoothers": r"smoothers: (\d+)",
}


def program():
    return compiled(ROOT / "tests/programs/operations.c")


def operations(*options, env=None):
    return on_cluster("2", program(), *options, env=env)


def results(output):
    return {name: float(size) for name, size in re.findall(r"^(\w+): (\d\.\d+e\S+)$", output, re.M)}


def features_used(summary):
    return {name for name, pattern in COUNTS.items() if any(map(int, re.findall(pattern, summary)))}


def working_without(left_out):
    """The residual in one pass is one of our products."""
    return set(COUNTS) - left_out - ({"smoothers"} if "matrices" in left_out else set())


class Features(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.expected = results(operations())

    def assert_stocks_results(self, output):
        self.assertEqual(len(self.expected), 10)
        self.assertEqual(results(output).keys(), self.expected.keys())
        for name, size in results(output).items():
            self.assertAlmostEqual(size / self.expected[name], 1, 8, name)

    def test_each_feature_can_be_left_out_alone_or_kept_alone(self):
        everything = set(COUNTS)
        for left_out in [{"collectives"}, everything, *({name} for name in COUNTS),
                         *(everything - {name} for name in COUNTS)]:
            with self.subTest(left_out):
                output = operations(*LOAD, "-nap", "-nap_summary", "-nap_check", "-nap_without", ",".join(left_out))
                self.assert_stocks_results(output)
                self.assertEqual(features_used(output), working_without(left_out))
                self.assertEqual(bool(re.search(r"[1-9]\d* calls of MatSetValues", output)), "assembly" not in left_out)

    def test_our_type_names_work_with_every_feature_left_out(self):
        self.assert_stocks_results(operations(*LOAD, "-dm_mat_type", "aijnap", "-sf_type", "nap",
                                              "-nap_without", ",".join(COUNTS)))

    def test_hooks_are_installed_only_for_what_was_asked_for(self):
        def hooks(*options):
            return "\n".join(re.findall("petscnap hooks .*", on_cluster("1", program(), *LOAD, *options, "-info")))

        for hook in ("import of MPI_Allreduce", "PCILU", "every KSP", "PCGAMG"):
            self.assertIn(hook, hooks("-nap"))
            self.assertNotIn(hook, hooks())
        self.assertNotIn("PCILU", hooks("-nap", "-nap_without", "sweeps"))
        self.assertNotIn("PETSc's import",
                         hooks("-nap", "-nap_without", "reductions,vector_kernels,collectives,assembly"))

    def test_the_instruction_set_can_be_chosen(self):
        choice = [*LOAD, "-nap", "-mat_nap_kernel", "sliced", "-mat_nap_view", "-nap_isa"]
        portable = operations(*choice, "portable")
        self.assertIn("kernel: sliced, portable", portable)
        best = operations(*choice, "auto")
        self.assertEqual(results(portable), results(best))
        if "AVX-512" not in best:
            self.assertIn("-nap_isa avx512 cannot run here", failure(program(), *choice, "avx512", layout="2"))

    def test_the_check_passes_and_says_how_much_it_compared(self):
        output = operations(*LOAD, "-nap", "-nap_check", "-nap_summary", *TWO_NODES)
        self.assert_stocks_results(output)
        self.assertRegex(output, r"node-aware check: [1-9]\d\d+ results agreed")

    def test_the_check_names_a_wrong_part_and_the_cure_works(self):
        for part, operation, feature, *options in (
                ("product", "MatMult", "matrices"), ("transposed", "MatMultTransposeAdd", "matrices"),
                ("dense", "MatMatMult", "matrices"), ("dots", "VecMDot", "vector_kernels"),
                ("update", "VecMAXPY", "vector_kernels"), ("reduction", "VecNorm", "reductions"),
                ("sweep", "MatSOR", "sweeps"), ("solve", "MatSolve", "sweeps"),
                ("sparse", "MatPtAP", "sparse_products"), ("sum", "MatAXPY", "sparse_products"),
                ("insertion", "MatSetValues", "assembly"),
                ("message", "PetscSFBcast", "forests", "-mat_nap_strategy", "standard", "-sf_nap_strategy", "direct")):
            with self.subTest(part):
                checked = [*WRONG, *TWO_NODES, "-nap_check", *options]
                error = failure(program(), *checked, layout="2", env={"NAP_WRONG_PART": part})
                self.assertRegex(error, f"-nap_check: {operation} differs .* Run with -nap_without {feature}")
                if part == "product":
                    self.assertIn("name stiffness", error)
                self.assert_stocks_results(operations(*checked, "-nap_without", feature, env={"NAP_WRONG_PART": part}))

    def test_the_check_names_a_wrong_part_of_baij(self):
        for part, operation, feature in (("block product", "MatMult", "matrices"), ("block sweep", "MatSOR", "sweeps"),
                                         ("block factor", "MatLUFactorNumeric", "sweeps")):
            with self.subTest(part):
                error = failure(program(), *WRONG, "-nap_check", "-blocks", layout="2", env={"NAP_WRONG_PART": part})
                self.assertRegex(error, f"-nap_check: {operation} differs .*seqbaij.* -nap_without {feature}")

    def test_a_probe_that_fails_leaves_its_feature_to_petsc(self):
        for part, features in (("none", set()), ("solve", {"sweeps"}), ("sparse", {"sparse_products"}),
                               ("update", {"vector_kernels"}), ("block product", {"matrices"}),
                               ("block factor", {"sweeps"}),
                               ("insertion", {"assembly"})):
            with self.subTest(part):
                output = operations(*WRONG, "-nap_summary", env={"NAP_WRONG_PART": part, "NAP_PROBE": "1"})
                self.assert_stocks_results(output)
                self.assertEqual(features_used(output), working_without(features))
                self.assertEqual("its probe fails on this PETSc" in output, bool(features))

    def test_the_probes_leave_no_trace_in_the_log(self):
        logs = [operations(*options, "-log_view", env={"NAP_PROBE": "1"}) for options in ([], WRONG)]
        stock, ours = (re.findall(r"^(KSPSolve|PCApply|MatSOR|MatSetValues) +(\d+)", log, re.M) for log in logs)
        self.assertEqual(len(stock), 3)
        self.assertEqual(sorted(ours), sorted(stock))


class WithRelays(unittest.TestCase):
    def run_with(self, *options, env=None):
        return on_cluster("3", program(), *options, "-nap_ranks_per_node", 2, "-nap_summary", env=env)

    def test_gathers_come_with_the_vectors_and_pass_the_check(self):
        expected = results(on_cluster("3", program()))
        for options, has_gathers in (("-nap", True), ("-nap_vectors", True), ("-nap -nap_without collectives", False),
                                     ("-nap_replace_mpiaij", False)):
            with self.subTest(options):
                output = self.run_with(*LOAD, *options.split(), "-nap_check")
                self.assertEqual(bool(re.search(r"collectives: [1-9]\d* gathers", output)), has_gathers)
                for name, size in expected.items():
                    self.assertAlmostEqual(results(output)[name] / size, 1, 8, name)

    def test_the_check_names_a_wrong_collective_call(self):
        for part, operation, feature in (("gather", "MPI_Allgather", "collectives"),
                                         ("extreme", "MPI_Allreduce", "reductions")):
            with self.subTest(part):
                error = failure(program(), *WRONG, "-nap_check", "-nap_ranks_per_node", 2, layout="3",
                                env={"NAP_WRONG_PART": part})
                self.assertRegex(error, f"-nap_check: {operation} differs .* Run with -nap_without {feature}")


class Layers(unittest.TestCase):
    def test_imports_in_the_petsc_layer_point_one_way(self):
        shared = ["core", "hooks", "check", "report", "block", "vec", "exchange", "mpiaijnap"]
        for folder in (path for path in (ROOT / "src/petsc").iterdir() if path.is_dir()):
            allowed = shared[:shared.index(folder.name)] if folder.name in shared else shared
            for path in folder.rglob("*.?pp"):
                for imported in re.findall(r'#include "petsc/(\w+)', path.read_text()):
                    self.assertIn(imported, [*allowed, folder.name], path)


main()
