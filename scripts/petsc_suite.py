#!/usr/bin/env python3
"""Runs PETSc's own tests, unmodified, with and without the plugin, and compares what they print.

    petsc_suite.py BUILD [--cases FILE | --folders mat/tests ...] [--source PETSC_SOURCE] -- PLUGIN OPTIONS

The programs, their options and their numbers of ranks come from the TEST blocks of PETSc's source files. They are built
with the PETSc and MPI of the build folder BUILD, and are kept there with their output. A test that fails without the
plugin, or that prints something else at each run, is skipped. A listed case that is unknown or does not compile is an
error. Two ranks count as a node.
"""
from __future__ import annotations

import argparse
import hashlib
import itertools
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LOOP = re.compile(r"\{\{(.*?)\}[a-z ]*\}")
NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
MOST_RANKS = 8


@dataclass
class Block:
    """A `test`, a `testset` or a `build` of a TEST block, with the tests nested in it."""
    kind: str
    indent: int
    keys: dict[str, str] = field(default_factory=dict)
    parts: list[Block] = field(default_factory=list)


@dataclass(frozen=True)
class Case:
    source: str
    suffix: str
    variant: int
    ranks: int
    options: str

    def __str__(self) -> str:
        return f"{self.source} {self.suffix} {self.variant}"


def read_blocks(text: str) -> Block:
    found = re.search(r"/\*TEST(.*?)TEST\*/", text, re.S)
    open_blocks = [Block("file", -1)]
    for line in found[1].replace("\\\n", " ").splitlines() if found else []:
        entry = re.match(r"(\s*)(\w+):\s*([^#]*)", line)
        if not entry:
            continue
        while len(entry[1]) <= open_blocks[-1].indent:
            open_blocks.pop()
        parent = open_blocks[-1]
        if entry[2] in ("test", "testset", "build"):
            parent.parts.append(Block(entry[2], len(entry[1])))
            open_blocks.append(parent.parts[-1])
        else:
            parent.keys[entry[2]] = f"{parent.keys.get(entry[2], '')} {entry[3]}".strip()
    return open_blocks[0]


def flattened(block: Block, outer: dict[str, str]) -> Iterator[dict[str, str]]:
    """The keys of each innermost test. Options, requirements and suffixes add to those of the enclosing set."""
    keys = outer | block.keys
    for key, glue in (("args", " "), ("requires", " "), ("suffix", "_")):
        keys[key] = glue.join(filter(None, (outer.get(key), block.keys.get(key))))
    for part in block.parts:
        if part.kind != "build":
            yield from flattened(part, keys)
    if not block.parts and block.kind != "file":
        yield keys


class Petsc:
    def __init__(self, build: Path, source: Path | None) -> None:
        cache = dict(re.findall(r"^(\w+):\w+=(.*)$", (build / "CMakeCache.txt").read_text(), re.M))
        prefix = Path(cache["NAP_PETSC_PREFIX"])
        version = ".".join(cache["NAP_PETSC_VERSION"].split(".")[:2])
        places = [source] if source else [prefix / "share/petsc/examples", prefix.parent,
                                          Path("/usr/share/petsc") / version / "share/petsc/examples"]
        roots = [place for place in places if (place / "src/mat/tests").is_dir()]
        if not roots:
            sys.exit(f"PETSc's tests are not in {', '.join(map(str, places))}; name its source folder with --source")
        self.sources = roots[0].resolve() / "src"
        self.folder = build.resolve() / "petsc-suite"
        self.folder.mkdir(exist_ok=True)
        self.compiler = cache["MPI_C_COMPILER"]
        self.launcher = self.compiler.replace("mpicc", "mpiexec")
        self.flags = [*cache["NAP_PETSC_CFLAGS"].split(";"), *cache["NAP_PETSC_LDFLAGS"].split(";"),
                      f"-Wl,-rpath,{prefix}/lib", "-lm"]
        self.macros = set(re.findall(r"#define (\w+)", (prefix / "include/petscconf.h").read_text()))

    def meets(self, requirements: str) -> bool:
        names = {"complex": "PETSC_USE_COMPLEX", "double": "PETSC_USE_REAL_DOUBLE", "single": "PETSC_USE_REAL_SINGLE"}
        for word in requirements.split():
            name = re.sub(r"^defined\((.*)\)$", r"\1", word.lstrip("!"))
            macro = name if name.startswith("PETSC_") else names.get(name, f"PETSC_HAVE_{name.upper()}")
            if (macro in self.macros) == word.startswith("!"):
                return False
        return True

    def cases_in(self, source: str) -> Iterator[Case]:
        blocks = read_blocks((self.sources / source).read_text(errors="replace"))
        builds = [part.keys for part in blocks.parts if part.kind == "build"]
        if any("TODO" in keys or "depends" in keys or not self.meets(keys.get("requires", "")) for keys in builds):
            return
        for number, keys in enumerate(flattened(blocks, {})):
            if keys.keys() & {"TODO", "command", "localrunfiles", "env"} or not self.meets(keys["requires"]):
                continue
            pieces = LOOP.split(f"{keys.get('nsize', '1')} {keys['args']}")
            choices = [piece.split() if i % 2 else [piece] for i, piece in enumerate(pieces)]
            for variant, chosen in enumerate(itertools.product(*choices)):
                ranks, _, options = "".join(chosen).partition(" ")
                if ranks.isdigit() and int(ranks) <= MOST_RANKS:
                    yield Case(source, keys["suffix"] or f"#{number}", variant, int(ranks), options)

    def program(self, source: str) -> Path:
        return self.folder / source.removesuffix(".c").replace("/", "_")

    def compile(self, source: str) -> str:
        """The compiler's complaints, if there is no program."""
        if self.program(source).exists():
            return ""
        done = subprocess.run([self.compiler, "-w", self.sources / source, *self.flags, "-o", self.program(source)],
                              capture_output=True, text=True, check=False)
        return f"{source} does not compile:\n{done.stderr}" if done.returncode else ""

    def run(self, case: Case, more: list[str], seconds: int) -> tuple[int, str]:
        options = re.sub(r"\$\{?w?PETSC_DIR\}?", str(self.sources.parent), case.options)
        command = ["timeout", "-k", "5", str(seconds), str(ROOT / "scripts/virtual-cluster"), str(case.ranks),
                   str(self.program(case.source)), *shlex.split(options), *more, "-options_left", "0"]
        # Ranks that spin would starve those of the other tests.
        crowded = {"MPIEXEC": self.launcher, "VIRTUAL_CLUSTER_CROWDED": "1"}
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(command, cwd=folder, env=os.environ | crowded, stdin=subprocess.DEVNULL,
                                  capture_output=True, text=True, errors="replace", check=False)
        return done.returncode, done.stdout + (done.stderr if done.returncode else "")

    def stock(self, case: Case, seconds: int) -> str | None:
        """None if the test fails without the plugin."""
        kept = self.folder / f"stock-{hashlib.sha1(repr(case).encode()).hexdigest()}"
        if not kept.exists():
            code, text = self.run(case, [], seconds)
            if code != 0:
                return None
            kept.write_text(text)
        return kept.read_text()


def without_our_traces(text: str) -> list[str]:
    """Our type names, our own lines, the names of PETSc's product algorithms and addresses may differ."""
    text = re.sub(r"0x[0-9a-f_]+", "", text).replace("aijnap", "aij").replace("type: nap", "type: basic")
    return [line for line in text.splitlines() if not re.match(r"\s*(node-aware|using .*\(\) implementation)", line)]


def difference(expected: str, found: str) -> str:
    """Empty if the two agree to three digits, or in numbers that are rounding errors themselves."""
    lines = itertools.zip_longest(without_our_traces(expected), without_our_traces(found), fillvalue="<end>")
    for wanted, got in lines:
        numbers = zip(NUMBER.findall(wanted), NUMBER.findall(got))
        if (NUMBER.sub("#", wanted).split() != NUMBER.sub("#", got).split()
                or not all(math.isclose(float(a), float(b), rel_tol=1e-3, abs_tol=1e-9) for a, b in numbers)):
            return f"{wanted.strip()!r} became {got.strip()!r}"
    return ""


def judge(petsc: Petsc, case: Case, plugin: list[str], compare: bool, seconds: int) -> str:
    """One of passed, skipped and failed."""
    if not petsc.program(case.source).exists():
        return "skipped"
    code, found = petsc.run(case, plugin, 3 * seconds)
    if code == 0 and not compare:
        return "passed"
    expected = petsc.stock(case, seconds)
    if expected is None:
        return "skipped"
    errors = re.findall(r"PETSC ERROR: (?!-{5}|Petsc has|PETSc has)(.*)", found)
    fault = f"exit {code}: {' / '.join(errors[:2])}" if code != 0 else difference(expected, found)
    if not fault:
        return "passed"
    if code == 0 and difference(expected, petsc.run(case, [], seconds)[1]):
        return "skipped"
    kept = petsc.folder / f"failed-{re.sub(r'[^a-zA-Z0-9]', '_', str(case))}"
    kept.write_text(found)
    print(f"FAILED {case}, on {case.ranks} ranks: {fault[:400]}", flush=True)
    return "failed"


def listed_cases(petsc: Petsc, path: Path) -> list[Case]:
    lines = [line for line in path.read_text().splitlines() if line and not line.startswith("#")]
    known = {str(case): case for source in {line.split()[0] for line in lines} if (petsc.sources / source).exists()
             for case in petsc.cases_in(source)}
    if unknown := [line for line in lines if line not in known]:
        sys.exit(f"{path} lists cases that this PETSc does not have or cannot run: {', '.join(unknown)}")
    return [known[line] for line in lines]


def main() -> int:
    words = [*sys.argv[1:], "--"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("build", type=Path)
    parser.add_argument("--source", type=Path, help="PETSc's source folder [that of the installed examples]")
    parser.add_argument("--cases", type=Path, default=ROOT / "tests/programs/petsc_cases.txt",
                        help="lines of source file, test suffix and variant [the project's selection]")
    parser.add_argument("--folders", nargs="+", help="run the tests of these folders of src instead")
    parser.add_argument("--variants", type=int, default=1, help="with --folders: how many of a test's loops to run [1]")
    parser.add_argument("--only", default="", help="a regular expression for the cases' names")
    parser.add_argument("--exit-only", action="store_true", help="ask only that a test ends well; for -nap_check")
    parser.add_argument("--seconds", type=int, default=20, help="time-out without the plugin [20]")
    parser.add_argument("--list", action="store_true", help="print the cases that pass")
    arguments = parser.parse_args(words[:words.index("--")])
    library = arguments.build.resolve() / "libpetscnap.so"
    if not library.exists():
        parser.error(f"{library} does not exist")
    petsc = Petsc(arguments.build, arguments.source)
    if arguments.folders:
        files = [path for folder in arguments.folders for path in sorted((petsc.sources / folder).glob("*.c"))]
        # The last loops have the most ranks.
        sources = [str(path.relative_to(petsc.sources)) for path in files]
        tests = itertools.groupby((case for source in sources for case in petsc.cases_in(source)),
                                  lambda case: (case.source, case.suffix))
        cases = [case for _, variants in tests for case in list(variants)[-arguments.variants:]]
    else:
        cases = listed_cases(petsc, arguments.cases)
    cases = [case for case in cases if re.search(arguments.only, str(case))]
    plugin = ["-dll_append", str(library), "-nap_ranks_per_node", "2", *words[words.index("--") + 1:-1]]
    with ThreadPoolExecutor(len(os.sched_getaffinity(0)) + 1) as pool:
        complaints = "".join(pool.map(petsc.compile, {case.source for case in cases}))
        if complaints and not arguments.folders:
            sys.exit(complaints)
        verdicts = list(pool.map(lambda case: judge(petsc, case, plugin, not arguments.exit_only, arguments.seconds),
                                 cases))
    if arguments.list:
        print("\n".join(str(case) for case, verdict in zip(cases, verdicts) if verdict == "passed"))
    counts = Counter(verdicts)
    print(", ".join(f"{counts[verdict]} {verdict}" for verdict in ("passed", "skipped", "failed")))
    # Many skipped tests mean that something else is broken, and that little was tested.
    return int(counts["failed"] > 0 or counts["passed"] <= 4 * counts["skipped"])


if __name__ == "__main__":
    sys.exit(main())
