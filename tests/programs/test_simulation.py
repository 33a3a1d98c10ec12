"""The exchange library under SimGrid. The simulated program checks every value itself."""
import shutil
import unittest

from launch import BUILD, ROOT, main, need, records, run


def simulate(*arguments):
    need(shutil.which("smpirun"), "SimGrid")
    output = run(ROOT / "scripts/simulate", *arguments, "csv", env={"NAP_SIMULATION_BUILD": str(BUILD / "smpi")})
    return {row["variant"]: row for row in records(output)}


class Simulation(unittest.TestCase):
    def test_three_step_sends_one_message_for_each_pair_of_nodes(self):
        rows = simulate(48, "random", 10, 5)
        self.assertEqual((rows["three_step"]["nodes"], rows["three_step"]["network_messages"]), ("3", "6"))
        self.assertGreater(int(rows["direct"]["network_messages"]), 500)

    def test_set_up_stays_flat_as_ranks_grow(self):
        few, many = simulate(64, "banded", 100, 25), simulate(96, "banded", 100, 25)
        for strategy in few:
            for cost in ("setup_letters", "setup_bytes", "extra_bytes"):
                self.assertEqual(many[strategy][cost], few[strategy][cost], (strategy, cost))


main()
