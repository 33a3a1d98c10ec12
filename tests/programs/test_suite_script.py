"""scripts/petsc_suite.py must not pass over a listed case."""
import unittest

from launch import BUILD, ROOT, WORK, attempt, main


def verdict(line):
    source = WORK / "petsc/src/mat/tests"
    source.mkdir(parents=True, exist_ok=True)
    (source / "broken.c").write_text("no C\n/*TEST\n  test:\n    suffix: 1\nTEST*/\n")
    (WORK / "cases").write_text(line)
    return attempt(ROOT / "scripts/petsc_suite.py", BUILD, "--source", WORK / "petsc", "--cases", WORK / "cases")


class ListedCases(unittest.TestCase):
    def test_are_errors_if_unknown_or_broken(self):
        for line, complaint in (("mat/tests/broken.c 1 0", "does not compile"),
                                ("mat/tests/broken.c 2 0", "does not have"),
                                ("mat/tests/absent.c 1 0", "does not have")):
            with self.subTest(line):
                done = verdict(line)
                self.assertEqual(done.returncode, 1)
                self.assertIn(complaint, done.stderr)


main()
