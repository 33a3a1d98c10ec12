"""What all tools promise: no false pass, no lost data, nothing ignored, and tables that fit."""
import os
import struct
import unittest
from pathlib import Path

from launch import BUILD, CLUSTER, ROOT, WORK, attempt, main, on_cluster, records, run

BENCH, MODEL, SIMULATE = (BUILD / f"nap-{name}" for name in ("bench", "model", "simulate"))
COMPARE = ROOT / "scripts/compare"
SOLVE = BUILD / "examples/solve"
QUICK = ["-rounds", 1, "-milliseconds", 0]
GENERAL = "%%MatrixMarket matrix coordinate real general\n"
SMALL = GENERAL + "2 2 2\n1 1 1\n2 2 1\n"


def saved(name, text):
    (WORK / name).write_text(text)
    return name


class Habits(unittest.TestCase):
    def assert_refused(self, command, message):
        done = attempt(*command, seconds=60)
        self.assertEqual((done.returncode, done.stderr.count(message)), (2, 1), done.stderr)

    def test_help_and_version(self):
        for tool in (BENCH, MODEL, SIMULATE, COMPARE):
            self.assertRegex(run(tool, "--version"), r"^nap-\w+ \d+\.\d+\.\d+\n$")
            self.assertEqual(run(tool, "--help"), run(tool, "-h"))
        self.assertIn("-ranks_per_node N", run(MODEL, "-h"))

    def test_what_is_not_understood_is_an_error(self):
        name = saved("a.mtx", SMALL)
        for command, message in (([BENCH, "-problme", "banded"], "the nearest is -problem"),
                                 ([MODEL, "-rank", 8], "the nearest is -ranks"),
                                 ([MODEL, "-machin", "m"], "the nearest is -machine"),
                                 ([BENCH, "-mat_nap_stratgy", "direct"], "the nearest is -mat_nap_strategy"),
                                 ([BENCH, "-problem", "bandde"], "the nearest is banded"),
                                 ([SIMULATE, "-colectives"], "the nearest is -collectives"),
                                 ([SIMULATE, "-machine", "infiniband,absent"], "absent: cannot open"),
                                 ([BENCH, name], '"a.mtx" belongs to no option'),
                                 ([CLUSTER, "2,1", BENCH, "-levels", name], '"a.mtx" belongs to no option'),
                                 ([MODEL, "-ranks", 8, name], '"a.mtx" belongs to no option'),
                                 ([BENCH, "-check", "-uses", 3], "give only one of -check, -uses"),
                                 ([MODEL, "-ranks", 8, "-pc_gamg_treshold", 0], "PETSc did not read it")):
            with self.subTest(command):
                self.assert_refused(command, message)
        run(MODEL, "-ranks", 8, "-problem", "anisotropic", "-levels", "true", "-pc_gamg_threshold", "-1", "-log_view")

    def test_results_are_written_whole_and_never_over_an_input(self):
        name = saved("kept.mtx", SMALL)
        earlier = saved("kept.csv", "earlier results\n")
        self.assert_refused([BENCH, "-f", name, "-csv", f"./{name}"], "-csv would overwrite the input")
        self.assert_refused([MODEL, "-csv", name], "-csv would overwrite a matrix")
        self.assert_refused([BENCH, "-calibrate", name], "-calibrate would overwrite a matrix")
        self.assert_refused([MODEL, "-f", "absent", "-csv", earlier], "absent: cannot open")
        self.assert_refused([MODEL, "-csv", "no/folder.csv"], "no/folder.csv: cannot write")
        self.assertEqual([path.read_text() for path in sorted(WORK.glob("kept.*"))], ["earlier results\n", SMALL])
        run(MODEL, "-f", name, "-ranks", 2, "-csv", earlier)
        self.assertEqual(len(records((WORK / earlier).read_text())), 3)

    def test_a_result_that_is_not_finite_on_one_rank_fails_the_check(self):
        # Only the last row overflows, and the difference of two infinities is a NaN.
        name = saved("huge.mtx", GENERAL + "4 4 5\n1 1 1\n2 2 1\n3 3 1\n4 2 1.7e308\n4 3 1.7e308\n")
        done = attempt(CLUSTER, "2", BENCH, "-f", name, "-check")
        self.assertEqual(done.returncode, 1)
        self.assertIn("has a result that is not finite", done.stderr)

    def test_input_past_a_cap_on_memory_is_refused_at_once(self):
        capped = ["prlimit", "--as=2000000000", BENCH]
        # The rest of the file is a hole, which would take long to read.
        with (WORK / saved("large.mtx", GENERAL + "1000 1000 100000000\n")).open("ab") as file:
            file.truncate(10 ** 9)
        for arguments, message in ((["-f", "large.mtx"], "entries that this build's indices and this run's memory"),
                                   (["-f", saved("tall.mtx", GENERAL + "50000000 1 0\n")], "rows or columns that"),
                                   (["-rows", 2500000], "entries that this build's indices")):
            self.assert_refused(capped + arguments, message)

    def test_a_symmetric_file_may_mix_its_triangles_but_not_repeat_them(self):
        banner = GENERAL.replace("general", "symmetric")
        mixed = saved("mixed.mtx", banner + "3 3 2\n1 2 1\n3 2 1\n")
        self.assertEqual(records(run(MODEL, "-f", mixed, "-ranks", 2, "-csv"))[0]["nonzeros"], "4")
        both = saved("both.mtx", banner + "3 3 2\n2 3 1\n3 2 1\n")
        self.assert_refused([CLUSTER, "3", BENCH, "-f", both], "it has both (2, 3) and its mirror image")

    def test_the_block_size_of_an_info_file_is_kept(self):
        (WORK / "blocks.bin").write_bytes(struct.pack(">16i6d", 1211216, 6, 6, 6, *[1] * 6, *range(6), *[2] * 6))
        for info, has_blocks in (("", False), ("-matload_block_size 2\n", True)):
            saved("blocks.bin.info", info)
            rows = records(on_cluster("2", BENCH, "-f", "blocks.bin", "-variants", "mpibaij", *QUICK, "-csv"))
            self.assertEqual("mpibaij" in {row["variant"] for row in rows}, has_blocks)

    def test_every_form_of_a_file_gives_the_same_matrix(self):
        folder = Path(os.environ.get("NAP_TEST_INPUTS", "none"))
        if not (folder / "clean.mtx").is_file():
            self.skipTest("NAP_TEST_INPUTS names no folder with clean.mtx and other forms of it")

        def shown(path):
            return run(MODEL, "-f", path, "-ranks", 1, "-mat_view", "-csv").split("problem,")[0]

        expected = shown(folder / "clean.mtx")
        self.assertIn("row 0: (0, ", expected)
        for path in sorted(folder.iterdir()):
            with self.subTest(path.name):
                if path.name.startswith("refuse-"):
                    self.assert_refused([MODEL, "-f", path], path.name)
                else:
                    self.assertEqual(shown(path), expected)

    def test_tables_fit_and_end_with_advice(self):
        for output in (on_cluster("2x2", BENCH, "-rows", 400, "-partition", "strided", "-loopback", *QUICK),
                       run(MODEL, "-ranks", 64, "-ranks_per_domain", 8, "-solve", "cg"),
                       run(SIMULATE, "-ranks", 32, "-solve", "cg")):
            self.assertLessEqual(max(map(len, output.splitlines())), 100, output)
            self.assertRegex(output.split("\n\n")[-1], r"(?s)^Advice: .*-nap")
        labels = run(BENCH, "-rows", 100, "-wide", *QUICK).splitlines()[1].split()
        self.assertIn("max-node-bytes", labels)
        self.assertEqual(len(labels), len(set(labels)))

    def test_compare_shows_events_side_by_side_and_reports_a_failure(self):
        table = run(COMPARE, "--rounds", 1, CLUSTER, "2", SOLVE, "-n", 60, "-label", "it's $HOME; a b")
        self.assertRegex(table, r"\nMatMult +(\d+) +[\d.]+ +\1 +[\d.]+ +[\d.]+\n")
        self.assertRegex(table, r"\nNAP\w+ +0 ")
        self.assertIn("ended with status 1", attempt(COMPARE, "false").stderr)
        self.assertIn("printed no PETSc log", attempt(COMPARE, "true").stderr)


main()
