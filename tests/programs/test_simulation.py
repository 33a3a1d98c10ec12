"""The exchange library under SimGrid. The simulated program checks every value itself."""
import shutil
import tempfile
import unittest
from pathlib import Path

from launch import BUILD, ROOT, main, need, records, run


def simulated_rows(*arguments):
    need(shutil.which("smpirun"), "SimGrid")
    return records(run(ROOT / "scripts/simulate", *arguments, "csv", env={"NAP_SIMULATION_BUILD": str(BUILD / "smpi")}))


def simulate(*arguments):
    return {row["variant"]: row for row in simulated_rows(*arguments)}


class Simulation(unittest.TestCase):
    def test_three_step_sends_one_message_for_each_pair_of_nodes(self):
        rows = simulate(48, "random", 10, 5)
        self.assertEqual((rows["three_step"]["nodes"], rows["three_step"]["network_messages"]), ("3", "6"))
        self.assertGreater(int(rows["direct"]["network_messages"]), 500)

    def test_set_up_stays_flat_as_ranks_grow(self):
        few, many = simulate(64, "banded", 100, 25), simulate(96, "banded", 100, 25)
        self.assertEqual(list(few), ["direct", "two_step", "three_step", "auto"])
        for strategy in few:
            for cost in ("setup_letters", "setup_bytes", "extra_bytes"):
                self.assertEqual(many[strategy][cost], few[strategy][cost], (strategy, cost))

    def test_auto_is_within_a_tenth_of_the_best_on_every_level(self):
        """The times are simulated, and so the same in every run."""
        with tempfile.TemporaryDirectory() as folder:
            levels = Path(folder) / "poisson"
            run(BUILD / "nap-model", "-problem", "stencil7", "-nonzeros_per_rank", 7000, "-ranks", 64,
                "-save_levels", levels)
            rows = simulated_rows(64, "levels", levels)
        automatic = [row for row in rows if row["variant"] == "auto"]
        for ours in automatic:
            best = min(float(row["seconds"]) for row in rows if row["level"] == ours["level"])
            self.assertLessEqual(float(ours["seconds"]), 1.1 * best, ours["level"])
        self.assertLessEqual({"direct", "three_step"}, {row["choice"] for row in automatic})

    def test_the_collective_calls_agree_with_mpis_own(self):
        rows = simulated_rows(132, "collectives")
        self.assertEqual({(row["nodes"], row["variant"]) for row in rows}, {("9", "mpi"), ("9", "node-aware")})
        self.assertEqual([row["operation"] for row in rows[::2]], ["gather", "reduction"])


main()
