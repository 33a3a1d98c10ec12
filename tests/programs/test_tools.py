"""nap-bench and nap-model, as their users run them."""
import os
import unittest
from pathlib import Path

from launch import (BUILD, CLUSTER, ROOT, WORK, attempt, cached, main, need, on_cluster, on_made_up_sockets, records,
                    run)

BENCH = BUILD / "nap-bench"
MODEL = BUILD / "nap-model"
QUICK = ["-rounds", 1, "-milliseconds", 0, "-csv"]
COUNTS = ["network_messages", "network_bytes", "max_network_messages", "max_network_bytes", "max_node_messages",
          "max_node_bytes", "nonzeros", "nodes"]
STRATEGIES = "direct,two_step,three_step"
CONFIGURATION = (Path(cached("NAP_PETSC_PREFIX")) / "include/petscconf.h").read_text()


class Bench(unittest.TestCase):
    def test_every_variant_agrees_and_is_timed(self):
        rows = records(on_cluster("2", BENCH, "-problem", "blocks", "-rows", 192, *QUICK))
        self.assertLessEqual({"mpiaij", "neighbor", "mpisell", "mpiaijsell", "mpibaij", "mpibaij_nap", "mpiaijnap",
                              "read"},
                             {row["variant"] for row in rows})
        self.assertTrue(all(float(row["seconds"]) > 0 for row in rows))

    def test_one_rank_has_a_sequential_variant_and_blocks_of_any_size(self):
        rows = records(on_cluster("1", BENCH, "-problem", "blocks7", "-block_size", 2, "-rows", 2000, *QUICK))
        ours = {row["variant"]: row for row in rows if row["variant"].endswith("_nap")}
        self.assertEqual({(name, row["rows"]) for name, row in ours.items()},
                         {("seqaij_nap", "2000"), ("mpibaij_nap", "2000")})
        self.assertTrue(all(float(row["error"]) < 1e-13 for row in ours.values()))

    def test_reassembly_and_squares_agree_with_stock(self):
        for options, tables in ((["-reassembly", 3], 4), (["-square", "-problem", "tetrahedra2", "-rows", 500], 1)):
            rows = records(on_cluster("2,1", BENCH, *options, *QUICK))
            self.assertEqual([row["variant"] for row in rows], ["mpiaij", "mpiaijnap"] * tables)
            self.assertTrue(all(float(row["error"]) < 1e-13 for row in rows[1::2]))

    def test_three_step_puts_fewer_packets_on_the_wire(self):
        # The counters are the whole machine's, so the cluster gets a network of its own.
        private = ["unshare", "--net"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
        private += ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        need(attempt(*private, "true").returncode == 0, "a network namespace")
        for direction in ([], ["-transpose"]):
            output = run(*private, CLUSTER, "4x4", BENCH, "-rows_per_rank", 100, "-variants", "sf_nap,three_step",
                         "-sf_nap_strategy", "three_step", "-loopback", *direction, *QUICK)
            stock, forest, ours = records(output)
            self.assertEqual((stock["nodes"], stock["network_messages"], ours["network_messages"]), ("4", "192", "12"))
            for row in (forest, ours):
                self.assertGreaterEqual(float(stock["loopback_packets"]), 8 * float(row["loopback_packets"]))
                self.assertGreaterEqual(float(stock["loopback_bytes"]), 3 * float(row["loopback_bytes"]))

    def test_levels_partitions_and_figures(self):
        need("PETSC_HAVE_PTSCOTCH" in CONFIGURATION, "PT-Scotch")
        variants = ["-variants", "three_step", *QUICK]
        on_cluster("2x2", BENCH, "-problem", "anisotropic,elasticity", "-rows", 3000, "-levels", *variants, "a.csv")
        on_cluster("2x2", BENCH, "-problem", "stencil7", "-partition", "scotch,strided", *variants, "b.csv")
        run(MODEL, "-ranks", 32, "-csv", "c.csv")
        run(MODEL, "-ranks", 64, "-csv", "d.csv")
        self.assertLessEqual({"0", "1", "2"}, {row["level"] for row in records((WORK / "a.csv").read_text())})
        strided, _, scotch, _ = records((WORK / "b.csv").read_text())
        self.assertLess(2 * int(scotch["network_bytes"]), int(strided["network_bytes"]))
        self.assertNotEqual(scotch["partition_pays_after"], "")

        need(attempt("/usr/bin/python3", "-c", "import matplotlib").returncode == 0, "matplotlib")
        run("/usr/bin/python3", ROOT / "scripts/plot.py", "figures", "a.csv", "b.csv", "c.csv", "d.csv")
        self.assertEqual({path.stem for path in (WORK / "figures").iterdir()},
                         {"messages-per-level-measured", "time-per-level-measured", "scaling-modelled",
                          "speed-up-per-matrix-measured", "partition-crossover-measured"})

    def test_vector_operations_and_whole_lives_are_timed(self):
        rows = records(on_cluster("2,1", BENCH, "-vectors", 50, *QUICK))
        self.assertEqual({row["operation"] for row in rows if row["variant"] == "nap"},
                         {"VecDot", "VecMDot", "VecMAXPY"})
        self.assertIn("MPI_Allreduce", {row["variant"] for row in rows})
        rows = records(on_cluster("2", BENCH, "-rows", 100, "-uses", 18, *QUICK))
        self.assertEqual([(row["variant"], row["operation"]) for row in rows],
                         [(name, "assembly and 18 products") for name in ("mpiaij", "mpiaijnap")])

    def test_dense_products_agree_and_are_timed(self):
        for options, name in (([], "MatMatMult"), (["-transpose"], "MatTransposeMatMult")):
            _, ours = records(on_cluster("2,1", BENCH, "-problem", "stencil7", "-columns", 5, *options, *QUICK))
            self.assertEqual((ours["variant"], ours["operation"]), ("mpiaijnap", f"{name} with 5 columns"))
            self.assertLessEqual(float(ours["error"]), 1e-13)

    def test_sweeps_agree_and_are_timed(self):
        rows = records(on_cluster("2", BENCH, "-problem", "blocks7", "-block_size", 6, "-rows", 384, "-sweeps",
                                  "ilu,icc,sor", "-nap_summary", ":sweeps.txt", *QUICK))
        self.assertRegex((WORK / "sweeps.txt").read_text(), r"sweeps: \d+ of SOR, \d+ on a schedule")
        self.assertEqual([row["operation"] for row in rows if row["variant"] == "mpibaij"],
                         ["ILU solve", "symmetric SOR"])
        errors = [float(row["error"]) for row in rows if row["variant"] in ("mpiaijnap", "mpibaij_nap")]
        self.assertEqual(len(errors), 5)
        self.assertLessEqual(max(errors), 1e-13)

    def test_sparse_products_agree_and_save_messages(self):
        rows = records(on_cluster("2x4", BENCH, "-problem", "random", "-nonzeros_per_row", 4, "-rows", 800, "-ptap",
                                  "-mat_nap_strategy", "three_step", *QUICK))
        sent = {(row["level"], row["operation"], row["variant"]): int(row["network_messages"]) for row in rows}
        # The rows of P cross once in each direction, and the partial rows once to each node that GAMG still uses.
        self.assertIn(sent["0", "reused MatPtAP", "mpiaijnap"], (3, 4))
        self.assertGreaterEqual(sent["0", "reused MatPtAP", "nonscalable"], 32)
        self.assertLessEqual(max(float(row["error"]) for row in rows if row["error"]), 1e-13)

    def test_ghost_updates_agree(self):
        rows = records(on_cluster("2x2", BENCH, "-ghost_update", 4, "-nap_summary", ":ghosts.txt", *QUICK))
        self.assertIn("node-aware ghost updates: ", (WORK / "ghosts.txt").read_text())
        self.assertEqual([(row["variant"], row["error"]) for row in rows],
                         [("basic", "0"), ("neighbor", "0"), ("nap", "0")])

    def test_reads_what_petsc_writes(self):
        on_cluster("2", BUILD / "examples/solve", "-n", 5, "-mat_view", "binary:laplacian.bin")
        (row,) = records(on_cluster("2,1", BENCH, "-f", "laplacian.bin", "-check", "-csv"))
        self.assertEqual((row["rows"], row["nonzeros"]), ("25", "105"))

    def test_bad_input_is_one_message_from_all_ranks(self):
        name = "it's $HOME; (bad).mtx"
        (WORK / name).write_text("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n3 1 1\n")
        for arguments, message in ((["-f", name], f'{name}:4: the row index "3" is not an integer from 1 to 2'),
                                   (["-f", "absent"], "absent: cannot open"),
                                   (["-problem", "cube"], "-problem takes one or more of random, banded"),
                                   (["-rows", "0"], "-rows must be an integer from 1 to")):
            done = attempt(CLUSTER, "2,1", BENCH, *arguments, seconds=30)
            self.assertEqual((done.returncode, done.stderr.count(message)), (2, 1), done.stderr)


class Model(unittest.TestCase):
    def test_counts_equal_those_of_real_runs(self):
        for problem in (["-problem", "random,banded,blocks", "-rows", 700, "-mat_nap_split_bytes", 200],
                        ["-problem", "stencil5", "-rows", 400, "-partition", "strided"]):
            real = records(on_cluster("3,3,2", BENCH, *problem, "-variants", STRATEGIES, *QUICK))
            modelled = records(run(MODEL, *problem, "-ranks", 8, "-ranks_per_node", 3, "-csv"))
            self.assertGreaterEqual(len(modelled), 3)
            self.assertEqual([[row[name] for name in COUNTS] for row in real if row["variant"] != "mpiaij"],
                             [[row[name] for name in COUNTS] for row in modelled])

    def test_domains_cost_no_network_messages_and_are_counted_as_in_real_runs(self):
        # Two sockets of one core. Each node has three ranks on the first and two on the second.
        need(os.sched_getaffinity(0) >= {0, 1}, "processors 0 and 1")
        problem = ["-problem", "random", "-rows", 500]
        real = records(on_made_up_sockets(["0,0,0,1,1"] * 2, BENCH, *problem, "-nap_domain", "node+socket",
                                          "-variants", STRATEGIES, *QUICK))[1:]
        model = [MODEL, *problem, "-ranks", 10, "-ranks_per_node", 5, "-csv"]
        modelled, one_level = records(run(*model, "-ranks_per_domain", 3)), records(run(*model))
        for other, columns in ((modelled, COUNTS + ["domain_bytes"]), (one_level, COUNTS)):
            self.assertEqual(*([[row[name] for name in columns] for row in rows] for rows in (real, other)))

    def test_predicts_the_steps_that_the_benchmark_times(self):
        problem = ["-problem", "anisotropic", "-rows", 2000, "-solve"]
        measured = records(on_cluster("2,1", BENCH, *problem, *QUICK))
        modelled = records(run(MODEL, *problem, "-ranks", 3, "-ranks_per_node", 2, "-csv"))
        steps = [(step, name) for step in ("CG iteration", "multigrid cycle") for name in ("mpiaij", "mpiaijnap")]
        for rows in (measured, modelled[-4:]):
            self.assertEqual([(row["operation"], row["variant"]) for row in rows], steps)
            self.assertTrue(all(float(row["seconds"]) > 0 for row in rows))

    def test_takes_a_calibrated_machine(self):
        on_cluster("2x2", BENCH, "-calibrate", "here.machine")
        calibrated, shipped = (records(run(MODEL, "-ranks", 64, *machine, "-csv"))[0]
                               for machine in (["-machine", "here.machine"], []))
        self.assertGreater(float(calibrated["seconds"]), 0)
        self.assertNotEqual(calibrated["seconds"], shipped["seconds"])


class RealMatrices(unittest.TestCase):
    def test_products_match_on_every_layout(self):
        folders = [Path(folder) for folder in os.environ.get("NAP_TEST_MATRICES", "").split(":") if folder]
        if not folders:
            self.skipTest("NAP_TEST_MATRICES names no folder of Matrix Market files")
        paths = sorted(path for folder in folders for path in folder.glob("*.mtx*"))
        self.assertTrue(paths)
        layouts = {"1": "1", "2": "1", "2x2": "2", "3,1,2": "3", "3x2 --map-by node": "3"}
        for path in paths:
            # Tiny files are there for the reader.
            for layout in layouts if path.stat().st_size > 4096 else ["2"]:
                with self.subTest(path=path.name, layout=layout):
                    done = attempt(CLUSTER, *layout.split(), BENCH, "-f", path, "-check", "-csv")
                    if "the matrix is complex" in done.stderr and "PETSC_USE_COMPLEX 1" not in CONFIGURATION:
                        break
                    self.assertEqual(done.returncode, 0, done.stderr)
                    (row,) = records(done.stdout)
                    self.assertEqual(row["nodes"], layouts[layout])
                    self.assertLessEqual(float(row["error"]), 1e-13)


main()
