"""Model-checks the shared-memory protocol with spin."""
import re
import shutil
import unittest

from launch import ROOT, main, need, run


def errors(*definitions):
    need(shutil.which("spin"), "spin")
    run("spin", *(f"-D{name}" for name in definitions), "-a", ROOT / "tests/comm/exchange/protocol.pml")
    run("cc", "-O1", "-w", "-DSAFETY", "-DCOLLAPSE", "-o", "pan", "pan.c")
    report = run("./pan", "-m100000", "-w24")
    assert "too small" not in report and "out of memory" not in report, report
    return int(re.search(r"errors: (\d+)", report).group(1))


class Protocol(unittest.TestCase):
    def test_has_no_stale_read_overwrite_or_deadlock(self):
        for case in (["RANKS=3", "STEPS=4"], ["RANKS=3", "STEPS=4", "ONE_WAY"], ["STEPS=3", "IN_FLIGHT"]):
            with self.subTest(case):
                self.assertEqual(errors(*case), 0)

    def test_needs_every_guard(self):
        for case in (["WITHOUT_SECOND_COPY"], ["WITHOUT_WAIT_FOR_READERS", "ONE_WAY"],
                     ["WITHOUT_WAIT_FOR_CONTRIBUTORS"], ["WITHOUT_WAIT_FOR_ARRIVAL"], ["WITHOUT_WAIT_FOR_SENDS"],
                     ["WITHOUT_RELAYING_OTHERS", "IN_FLIGHT"]):
            with self.subTest(case):
                self.assertGreater(errors(*case), 0)


main()
