"""The exchange library on the simulated cluster. The simulator checks every value, and its times never vary."""
import unittest
from itertools import groupby

from launch import BUILD, ROOT, WORK, main, records, run

CLUSTERS = ["-machine", "blue-waters,infiniband", "-ranks_per_node", "16,64"]
ELASTICITY = ["-ranks", 128, "-problem", "elasticity", "-nonzeros_per_rank", 10000]


def tables(*arguments):
    rows = records(run(BUILD / "nap-simulate", *arguments, "-csv"))
    groups = groupby(rows, lambda row: [row[key] for key in ("problem", "level", "operation", "machine", "nodes")])
    return [{row["variant"]: row for row in group} for _, group in groups]


def microseconds(row):
    return 1e6 * float(row["seconds"])


class Costs(unittest.TestCase):
    def test_a_reduction_of_mpi_takes_a_latency_for_each_round(self):
        reduction = tables("-ranks", 32, "-ranks_per_node", 4, "-collectives")[0]["mpi"]
        self.assertAlmostEqual(microseconds(reduction), 2 * 0.18 + 3 * 1.3, delta=0.1)

    def test_the_ranks_of_a_node_share_its_card(self):
        slow = WORK / "slow-card.machine"
        slow.write_text((ROOT / "machines/infiniband.machine").read_text().replace("4.7e-9", "1e-3"))
        product = tables("-ranks", 8, "-ranks_per_node", 4, "-rows_per_rank", 50, "-machine", slow)[0]
        self.assertAlmostEqual(microseconds(product["mpiaij"]), 16000, delta=20)
        self.assertAlmostEqual(microseconds(product["three_step"]), 1000, delta=20)

    def test_two_runs_agree_to_the_last_digit(self):
        self.assertEqual(*(tables("-ranks", 40, "-problem", "stencil7", "-solve") for _ in range(2)))


class Plugin(unittest.TestCase):
    def test_three_step_sends_one_message_for_each_pair_of_nodes(self):
        (product,) = tables("-ranks", 48, "-rows_per_rank", 10, "-nonzeros_per_row", 5)
        self.assertEqual((product["three_step"]["nodes"], product["three_step"]["network_messages"]), ("3", "6"))
        self.assertGreater(int(product["direct"]["network_messages"]), 500)

    def test_auto_settles_within_a_twentieth_of_the_best_over_the_levels(self):
        for machine in ("blue-waters", "infiniband"):
            levels = tables(*ELASTICITY, "-machine", machine, "-levels")
            self.assertLessEqual(sum(microseconds(level["auto"]) for level in levels),
                                 1.05 * sum(min(map(microseconds, level.values())) for level in levels))
            self.assertGreater(len({level["auto"]["choice"] for level in levels}), 1)

    def test_a_multigrid_solve_repays_its_set_up(self):
        solves = tables(*ELASTICITY, *CLUSTERS, "-solve", "multigrid")
        self.assertEqual(len(solves), 4)
        for solve in solves:
            self.assertGreater(float(solve["mpiaijnap"]["speedup"]), 1.1, solve)

    def test_no_collective_call_is_slower_than_mpis_own_even_on_uneven_nodes(self):
        calls = tables("-ranks", 200, *CLUSTERS, "-collectives")
        self.assertEqual({call["mpi"]["operation"] for call in calls}, {"gather", "reduction"})
        for call in calls:
            self.assertGreaterEqual(float(call["node-aware"]["speedup"]), 1, call)


main()
