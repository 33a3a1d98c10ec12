"""Programs that know nothing of us, with the plugin loaded by options alone."""
import os
import re
import sys
import unittest

from launch import (BUILD, LIBRARY, ROOT, WORK, attempt, cached, compiled, failure, main, need, on_cluster,
                    on_made_up_sockets, petsc_source, run)

LOAD = ["-dll_append", LIBRARY]
TYPE = LOAD + ["-mat_type", "mpiaijnap"]
PROGRAMS = ROOT / "tests/programs"
SOLVE = BUILD / "examples/solve"


class MainJob(unittest.TestCase):
    def test_ex2_takes_stocks_iterations_with_every_level_node_aware(self):
        solve = [compiled(petsc_source("ksp/ksp/tutorials/ex2.c")), "-m", 80, "-n", 80, "-ksp_type", "cg",
                 "-pc_type", "gamg", "-ksp_view"]
        stock = on_cluster("3,1,2", *solve)
        ours = on_cluster("3,1,2", *solve, *TYPE)
        self.assertEqual(*(re.search(r"Norm of error .* iterations \d+", text).group() for text in (ours, stock)))
        self.assertGreaterEqual(stock.count("type: mpiaij\n"), 4)
        self.assertEqual(ours.count("type: mpiaijnap\n"), stock.count("type: mpiaij\n"))
        self.assertEqual(ours.count("node-aware layout: 3 nodes of 1 to 3 ranks"), stock.count("type: mpiaij\n"))

    def test_every_option_file_works(self):
        expected = on_cluster("2,1", SOLVE).split(":")[1]
        for path in sorted((ROOT / "petsc-options").glob("*.opts")):
            with self.subTest(path.name):
                output = on_cluster("2,1", SOLVE, "-options_file", BUILD / "petsc-options" / path.name, "-mat_nap_view")
                self.assertIn(expected, output)
                self.assertIn("node-aware layout: 2 nodes of 1 to 2 ranks", output)
                self.assertRegex(output, "strategy: " + ("three_step" if path.stem == "paper" else "direct"))

    def test_the_view_reports_a_fallback_and_can_go_to_a_file(self):
        on_cluster("2x2", compiled(PROGRAMS / "surroundings.c", "-ldl"), "-case", "no_descriptors_at_assembly", *TYPE,
                   "-mat_nap_view", ":view.txt")
        lines = (WORK / "view.txt").read_text().splitlines()
        self.assertIn("node-aware transport: messages on 2 ranks "
                      "(fallback, because a rank has no spare file descriptor)", lines)
        self.assertTrue(all(line.startswith("node-aware") for line in lines))

    def test_survives_its_surroundings(self):
        program = compiled(PROGRAMS / "surroundings.c", "-ldl")
        for case in ("no_address_space", "options_cleared", "option_removed", "finalize_at_exit"):
            with self.subTest(case):
                output = on_cluster("2x2", program, "-case", case, *LOAD, "-nap_replace_mpiaij", "-sf_type", "nap")
                self.assertIn("node-aware: yes", on_cluster("2x2", program, "-case", case, *LOAD, "-nap"))
                self.assertIn(f"node-aware: {'no' if case == 'option_removed' else 'yes'}", output)

    def test_the_type_option_leaves_matrix_free_operators_alone(self):
        program = compiled(petsc_source("snes/tutorials/ex5.c"))
        for layout in ("1", "2,1"):
            for way in ("-snes_mf", "-snes_mf_operator"):
                with self.subTest(layout=layout, way=way):
                    solve = [layout, program, "-da_refine", 2, "-snes_converged_reason", way]
                    ours = on_cluster(*solve, "-options_file", BUILD / "petsc-options/type.opts")
                    self.assertIn("CONVERGED", ours)
                    self.assertEqual(ours, on_cluster(*solve))

    def test_one_switch_keeps_the_iterations_and_the_summary_says_what_it_did(self):
        solve = [compiled(petsc_source("snes/tutorials/ex19.c")), "-da_refine", 2, "-ksp_converged_reason",
                 "-lidvelocity", 100]
        ours = on_cluster("2x2", *solve, *LOAD, "-nap", "-nap_summary", ":a summary")
        self.assertEqual(ours, on_cluster("2x2", *solve))
        summary = (WORK / "a summary").read_text()
        self.assertTrue(all(line.startswith("node-aware") for line in summary.splitlines()))
        for pattern in ("4 ranks on 2 nodes", "matrices: 1 used", "ghost updates: [1-9]",
                        r"reductions: [1-9]\d* of vectors, and [1-9]"):
            self.assertRegex(summary, pattern)

    def test_one_rank_gets_our_products_by_either_way_in_and_keeps_its_iterations(self):
        cube = [compiled(petsc_source("ksp/ksp/tutorials/ex45.c")), "-da_refine", 1, "-pc_type", "gamg",
                "-ksp_converged_reason"]
        expected = on_cluster("1", *cube).splitlines()[0]
        self.assertIn("CONVERGED", expected)
        for options in ("-nap", "-dm_mat_type aijnap"):
            output = on_cluster("1", *cube, *LOAD, *options.split(), "-nap_check", "-nap_summary")
            self.assertRegex(output, r"(?s)[1-9]\d* products by our kernels.*sparse products: [1-9]")
            self.assertIn(expected, output)

    def test_two_levels_with_uneven_domains_and_unbound_ranks_keep_the_bits(self):
        need(os.sched_getaffinity(0) >= {0, 1}, "processors 0 and 1")
        nodes = ["0,1,0,0,0-1", "1,0,1"]
        solve = [SOLVE, "-n", 7, *LOAD, "-nap", "-mat_nap_strategy", "three_step", "-ksp_monitor", "-mat_nap_view"]
        one_level = on_made_up_sockets(nodes, *solve)
        for domain, machine, count in (("socket", "[numa] pack:2 core:1 pu:1", 4),
                                       ("numa", "pack:2 [numa] core:1 pu:1", 4),
                                       ("numa", "[numa] pack:2 core:1 pu:1", 2)):
            with self.subTest(domain=domain, machine=machine):
                output = on_made_up_sockets(nodes, *solve, "-nap_domain", f"node+{domain}", machine=machine)
                self.assertRegex(output, f"node-aware traffic between the {count} domains per product")
                self.assertEqual(*(re.findall(".*(?:norm|network|layout).*", text) for text in (output, one_level)))
        none_bound = on_cluster("5,3", *solve, "-nap_domain", "node+socket")
        self.assertEqual(*(re.findall(".*(?:norm|network|layout).*", text) for text in (none_bound, one_level)))

    def test_no_copy_is_made_near_the_limit_of_memory_and_the_summary_says_so(self):
        program = compiled(PROGRAMS / "surroundings.c", "-ldl")
        reason = "a copy would take too much of the memory that is left"
        for case, is_short in (("little_address_space", True), ("none", False)):
            summary = on_cluster("2", program, "-case", case, "-rows", 200000, *LOAD, "-nap", "-nap_summary")
            self.assertEqual(reason in summary, is_short, summary)

    def test_the_log_has_our_events(self):
        log = on_cluster("2,1", SOLVE, *TYPE, "-mat_nap_kernel", "sliced", "-log_view")
        for event in ("NAPSetUp", "NAPExchangeBegin", "NAPExchangeEnd", "NAPSliceBuild", "NAPSliceRefresh"):
            self.assertRegex(log, rf"\n{event} +[1-9]")

    def test_bad_options_end_the_run_with_their_name(self):
        self.assertIn("-mat_nap_strategy must be one of", failure(SOLVE, *TYPE, "-mat_nap_strategy", "fast"))
        self.assertIn("-nap_ranks_per_node must be an integer", failure(SOLVE, *LOAD, "-nap_ranks_per_node", "-2"))
        on_rank_0 = '[ "$OMPI_COMM_WORLD_RANK" = 0 ] && set -- "$@" -nap_replace_mpiaij; exec "$@"'
        self.assertIn("-nap_replace_mpiaij differs between ranks", failure("sh", "-c", on_rank_0, "sh", SOLVE, *LOAD))

    def test_the_library_exports_only_its_header(self):
        exported = {line.split()[-1] for line in run("nm", "-D", "--defined-only", LIBRARY).splitlines()}
        declared = re.findall(r"^PETSCNAP_EXTERN [\w *]+ (\w+)[(\[]", (ROOT / "include/petscnap.h").read_text(), re.M)
        self.assertEqual(exported, set(declared) | {"PetscDLLibraryRegister_petscnap"})

    def test_a_linked_program_counts_its_messages(self):
        self.assertEqual(re.findall(r"\d+", on_cluster("3x2", BUILD / "examples/traffic")), ["24", "24", "12", "6"])


class OtherClients(unittest.TestCase):
    def setUp(self):
        # Debian builds these clients for its default PETSc.
        default = attempt("pkg-config", "--variable=prefix", "PETSc").stdout.strip()
        need(default == cached("NAP_PETSC_PREFIX"), "the system's default PETSc")

    def python(self, *arguments):
        environment = {"PETSC_DIR": cached("NAP_PETSC_PREFIX")}
        pythons = [python for python in (sys.executable, "/usr/bin/python3")
                   if attempt(python, "-c", "import petsc4py", env=environment).returncode == 0]
        need(pythons, "petsc4py")
        return on_cluster("2,1 -x PETSC_DIR", pythons[0], *arguments, env=environment, seconds=60)

    def test_petsc4py(self):
        output = self.python(ROOT / "examples/solve.py", *TYPE, "-mat_nap_strategy", "three_step", "-mat_nap_view")
        self.assertIn("mpiaijnap: largest value 1275", output)
        self.assertIn("node-aware strategy: three_step", output)

    def test_petsc4py_collecting_on_one_rank(self):
        output = self.python(PROGRAMS / "collect_on_one_rank.py", *TYPE, "-mat_nap_strategy", "three_step")
        self.assertIn("20 products were right", output)

    def test_fortran(self):
        program = compiled(ROOT / "examples/multiply.F90", "-ffree-line-length-none")
        output = on_cluster("2,1", program, *TYPE, "-mat_nap_strategy", "three_step", "-mat_nap_view")
        self.assertIn("sum of the product 2.0", output)
        self.assertIn("node-aware strategy: three_step", output)

    def test_slepc(self):
        flags = attempt("pkg-config", "--cflags", "--libs", "SLEPc")
        need(flags.returncode == 0, "SLEPc")
        program = compiled(ROOT / "examples/eigenvalue.c", *flags.stdout.split())
        output = on_cluster("2,1", program, *LOAD, "-nap_replace_mpiaij", "-mat_nap_view")
        self.assertIn("largest eigenvalue 3.999033", output)
        self.assertIn("node-aware strategy: direct", output)


main()
