"""Model-checks the shared-memory protocols and the meeting with spin."""
import re
import shutil
import unittest

from launch import ROOT, main, need, run


def errors(*definitions, model="exchange/protocol"):
    need(shutil.which("spin"), "spin")
    run("spin", *(f"-D{name}" for name in definitions), "-a", ROOT / f"tests/comm/{model}.pml")
    run("cc", "-O1", "-w", "-DSAFETY", "-DCOLLAPSE", "-o", "pan", "pan.c")
    report = run("./pan", "-m100000", "-w24")
    assert "too small" not in report and "out of memory" not in report, report
    return int(re.search(r"errors: (\d+)", report).group(1))


class Protocol(unittest.TestCase):
    def test_has_no_stale_read_overwrite_or_deadlock(self):
        for case in (["RANKS=3", "STEPS=4"], ["RANKS=3", "STEPS=4", "ONE_WAY"], ["STEPS=3", "IN_FLIGHT"],
                     ["DIRECT"], ["DIRECT", "STEPS=3", "IN_FLIGHT"]):
            with self.subTest(case):
                self.assertEqual(errors(*case), 0)

    def test_needs_every_guard(self):
        for case in (["WITHOUT_SECOND_COPY"], ["WITHOUT_WAIT_FOR_READERS", "ONE_WAY"],
                     ["WITHOUT_WAIT_FOR_CONTRIBUTORS"], ["WITHOUT_WAIT_FOR_ARRIVAL"], ["WITHOUT_WAIT_FOR_SENDS"],
                     ["WITHOUT_RELAYING_OTHERS", "IN_FLIGHT"], ["DIRECT", "RANKS=3"]):
            with self.subTest(case):
                self.assertGreater(errors(*case), 0)


class Meeting(unittest.TestCase):
    def test_gives_one_verdict_and_leaves_nobody_waiting(self):
        self.assertEqual(errors(model="node/meeting"), 0)

    def test_needs_every_guard(self):
        for guard in ("WITHOUT_PATIENCE", "WITHOUT_SECOND_PASS", "WITHOUT_OWED_MESSAGES"):
            with self.subTest(guard):
                self.assertGreater(errors(guard, model="node/meeting"), 0)


class Reduction(unittest.TestCase):
    def test_gives_every_rank_the_sum_of_its_round(self):
        for case in ([], ["ALL_READ"]):
            with self.subTest(case):
                self.assertEqual(errors(*case, model="reduce/reduction"), 0)

    def test_needs_every_guard(self):
        for case in (["WITHOUT_SECOND_SLOT", "ALL_READ"], ["WITHOUT_RELEASE"], ["WITHOUT_WAIT"]):
            with self.subTest(case):
                self.assertGreater(errors(*case, model="reduce/reduction"), 0)


main()
