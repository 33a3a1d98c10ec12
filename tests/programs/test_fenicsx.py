"""conda-forge's FEniCSx with the installed plugin. scripts/test-fenicsx runs this."""
import os
import re
import sys
import unittest

from launch import ROOT, main, run

PLUGIN = f"-options_file {os.environ['CONDA_PREFIX']}/share/petscnap/everything.opts -nap_summary"
EXAMPLE = [sys.executable, ROOT / "examples/fenicsx.py"]


def solve(ranks, arguments, options):
    """By the words before the colon."""
    output = run("mpiexec", "-n", ranks, *EXAMPLE, *arguments.split(), env={"PETSC_OPTIONS": options})
    return dict(re.findall(r"^([\w -]+): (.*)", output, re.M))


class Fenicsx(unittest.TestCase):
    def test_the_partition_the_iterations_and_the_answer_are_those_without_the_plugin(self):
        for ranks, arguments, solver, layout in (
                (1, "", "", ""), (2, "", "", ""), (2, "--degree 2 --cells 12", "", ""), (2, "", "-pc_type bjacobi", ""),
                (2, "--problem elasticity --cells 14", "", ""),
                (3, "--cells 16", "", "-nap_ranks_per_node 2 -mat_nap_strategy three_step")):
            with self.subTest(ranks=ranks, arguments=arguments, solver=solver):
                stock = solve(ranks, arguments, solver)
                ours, again = (solve(ranks, arguments, f"{solver} {PLUGIN} {layout}") for _ in range(2))
                self.assertEqual(len(set(stock["partition"].split())), ranks)
                self.assertEqual(ours["partition"], stock["partition"])
                self.assertEqual(ours["iterations"], stock["iterations"])
                self.assertAlmostEqual(float(ours["norm"]) / float(stock["norm"]), 1, 9)
                self.assertEqual(again["norm"], ours["norm"])
                self.assertRegex(ours["node-aware matrices"], r"[1-9]\d* products by our kernels")

    def test_every_operation_passes_the_check(self):
        ours = solve(2, "--problem elasticity --cells 10", f"{PLUGIN} -nap_check")
        self.assertRegex(ours["node-aware check"], r"^[1-9]\d+ results agreed")

    def test_the_readmes_way_leads_to_a_verdict(self):
        self.assertRegex(run("nap-compare", "mpiexec", "-n", 2, *EXAMPLE), r"(?s)Iteration counts agree.*\nVerdict: ")


main()
