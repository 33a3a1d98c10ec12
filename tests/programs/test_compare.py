"""nap-compare's report and verdict, on logs with known times."""
import json
import sys
import unittest

from launch import LIBRARY, ROOT, WORK, attempt, main, run

COMPARE = [ROOT / "scripts/compare", "--library", LIBRARY]
PRINT_NEXT_LOG = """
import json, pathlib
path = pathlib.Path("logs.json")
(whole, sweeps, applications, outside), *rest = json.loads(path.read_text())
path.write_text(json.dumps(rest))
print(f"Time (sec):  {whole:e}  1.0\\n--- Event Stage 0: Main Stage")
for event, calls, seconds, ratio in (("KSPSolve", 1, whole - outside, 1), ("MatSOR", 9, sweeps, 1),
                                     ("PCApply", applications, sweeps, 1), ("VecScatterEnd", 9, 0.1, 1),
                                     ("VecNorm", 9, 0.1, 12.5), ("VecTDot", 9, min(whole, 2) / 7, 1.1)):
    print(f"{event:16} {calls:7} 1.0 {seconds:.4e}{ratio:4.1f} 0.00e+00 0.0")
"""


def command(stock, ours):
    """Each run is its whole time, that of its sweeps, its applications of the preconditioner, and its other time."""
    (WORK / "logs.json").write_text(json.dumps([one for pair in zip(stock, ours) for one in pair]))
    return [*COMPARE, "--rounds", len(stock), sys.executable, "-c", PRINT_NEXT_LOG]


def runs(*seconds, sweeps=0.2, applications=50, outside=0.25):
    return [(whole, sweeps, applications, outside) for whole in seconds]


class Compare(unittest.TestCase):
    def test_the_verdict_agrees_with_the_times(self):
        stock = runs(2, 2.02, 1.98)
        for before, after, verdict in (
                (stock, runs(1, 1.1, 1.2), r"leave it on\.$"),
                (stock, runs(1, 1.1, 1.2, sweeps=0.5), r"leave it on\. .* -nap_without sweeps\.$"),
                (stock, runs(3, 3, 3, sweeps=1.2), r"leave it off\. .* -nap_without sweeps\.$"),
                (stock, runs(3, 3, 3), r"leave it off\.$"),
                (stock, runs(1.5, 2.5, 1.6), "too noisy"),
                (stock, runs(2, 2.01, 2), "no difference"),
                (stock, runs(1, 1, 1, applications=70), "not do the same work"),
                (runs(0.4, 0.4), runs(0.3, 0.3), "too short"),
                (runs(2), runs(1), "one round")):
            with self.subTest(verdict):
                self.assertRegex(run(*command(before, after)).splitlines()[-1], f"^Verdict: .*{verdict}")

    def test_the_report_has_the_rest_of_the_time_memory_and_iterations_and_no_gain_for_waiting(self):
        report = run(*command(runs(2, 2), runs(1, 1, applications=51)))
        for line in (r"outside its solvers.* 0\.25 +0\.25", r"peak memory.* [1-9]\d* +[1-9]\d*",
                     "Iteration counts differ: .*51 .*50.", "VecScatterEnd .* waiting", "VecNorm .* waiting",
                     r"VecTDot .* 2\.00"):
            self.assertRegex(report, f"\n{line}\n")

    def test_it_says_whether_other_iteration_counts_matter(self):
        for before, after, remark in ((50, 50, "counts agree"), (50, 54, "does not matter"), (5, 6, "does not matter"),
                                      (50, 56, "That matters"), (5, 3, "That matters")):
            report = run(*command(runs(2, applications=before), runs(1, applications=after)))
            self.assertRegex(report, f"{remark}.*\n.*-nap_check")

    def test_it_remarks_on_time_that_changes_outside_the_solvers(self):
        stock = runs(2, 2)
        self.assertNotIn("outside the solvers", run(*command(stock, runs(1, 1, outside=0.28))))
        self.assertRegex(run(*command(stock, runs(1, 1, outside=0.75))), "solvers rose by 0.50 s.\nThe plugin can")
        self.assertRegex(run(*command(runs(3, outside=1.25) + runs(2), runs(1, 1))), "fell by 0.50 s.\n.*may be noise")

    def test_the_csv_line_has_the_solvers_only_on_request(self):
        for options, expected in (([], "job,2,1,2,2,2\n"), (["--solvers"], "job,2,1,2,2,2,2.33\n")):
            program, *rest = command(runs(2), runs(1))
            self.assertEqual(run(program, "--csv", "job", *options, *rest), expected)

    def test_a_closed_pipe_is_no_error(self):
        done = attempt("bash", "-o", "pipefail", "-c", '"$@" | true', "bash", *command(runs(2), runs(1)))
        self.assertEqual((done.returncode, done.stderr), (0, ""))


main()
