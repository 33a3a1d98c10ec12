"""Model-checks the protocols with spin."""
import re
import shutil
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor

from launch import ROOT, WORK, main, need, run


def errors(definitions, model):
    folder = tempfile.mkdtemp(dir=WORK)
    run("spin", *(f"-D{name}" for name in definitions.split()), "-a", ROOT / f"tests/comm/{model}.pml", folder=folder)
    run("cc", "-O1", "-w", "-DSAFETY", "-DCOLLAPSE", "-o", "pan", "pan.c", folder=folder)
    report = run("./pan", "-m100000", "-w24", folder=folder)
    assert "too small" not in report and "out of memory" not in report, report
    return int(re.search(r"errors: (\d+)", report).group(1))


def faulty(model, cases):
    """The cases in which spin finds an error."""
    need(shutil.which("spin"), "spin")
    with ThreadPoolExecutor(2) as pool:
        return [case for case, count in zip(cases, pool.map(lambda case: errors(case, model), cases)) if count > 0]


class Protocol(unittest.TestCase):
    def test_has_no_stale_read_overwrite_or_deadlock(self):
        cases = ["RANKS=3 STEPS=4", "RANKS=3 STEPS=4 ONE_WAY", "STEPS=3 IN_FLIGHT", "DIRECT",
                 "DIRECT STEPS=3 IN_FLIGHT"]
        self.assertEqual(faulty("exchange/protocol", cases), [])

    def test_needs_every_guard(self):
        cases = ["WITHOUT_SECOND_COPY", "WITHOUT_WAIT_FOR_READERS ONE_WAY", "WITHOUT_WAIT_FOR_CONTRIBUTORS",
                 "WITHOUT_WAIT_FOR_ARRIVAL", "WITHOUT_WAIT_FOR_SENDS", "WITHOUT_RELAYING_OTHERS IN_FLIGHT",
                 "DIRECT RANKS=3"]
        self.assertEqual(faulty("exchange/protocol", cases), cases)


class Arena(unittest.TestCase):
    def test_shows_each_round_and_reuses_no_block_that_is_held(self):
        self.assertEqual(faulty("shared/arena", [""]), [])

    def test_needs_every_guard(self):
        cases = ["WITHOUT_SECOND_NOTICE", "WITHOUT_RELEASE", "WITHOUT_COUNT"]
        self.assertEqual(faulty("shared/arena", cases), cases)


class Reduction(unittest.TestCase):
    def test_gives_every_rank_the_sum_of_its_round(self):
        self.assertEqual(faulty("collective/reduction", ["", "ALL_READ"]), [])

    def test_needs_every_guard(self):
        cases = ["WITHOUT_SECOND_CELL ALL_READ", "WITHOUT_RELEASE", "WITHOUT_WAIT"]
        self.assertEqual(faulty("collective/reduction", cases), cases)


class NodeRounds(unittest.TestCase):
    def test_every_rank_reads_the_bulletin_of_its_round(self):
        self.assertEqual(faulty("shared/node_rounds", [""]), [])

    def test_a_round_needs_every_guard(self):
        cases = ["WITHOUT_SECOND_BULLETIN", "WITHOUT_WAIT_FOR_CHILDREN", "WITHOUT_RELEASE",
                 "WITHOUT_WAIT_FOR_FIRST_RANK"]
        self.assertEqual(faulty("shared/node_rounds", cases), cases)


main()
