"""What the tests of whole programs share."""
import csv
import functools
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["NAP_BUILD"])
CLUSTER = ROOT / "scripts/virtual-cluster"
LIBRARY = BUILD / "libpetscnap.so"
SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)


def cached(name):
    """A variable of the build's CMake cache."""
    found = re.search(rf"^{name}:\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.M)
    return found.group(1) if found else ""


def attempt(*command, env=None, seconds=200, folder=WORK):
    return subprocess.run(["timeout", "-k", "5", str(seconds), *map(str, command)], cwd=folder,
                          env=os.environ | (env or {}), stdin=subprocess.DEVNULL, capture_output=True, text=True)


def run(*command, **options):
    done = attempt(*command, **options)
    assert done.returncode == 0, f"{command} exited with {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def on_cluster(layout, *command, **options):
    """`layout` may be followed by the launcher's options."""
    return run(CLUSTER, *layout.split(), *command, **options)


def failure(*arguments, layout="2,1", env=None):
    """What a program prints that must end with an error, but with neither a crash nor a hang."""
    done = attempt(CLUSTER, layout, *arguments, seconds=60, env=env)
    assert done.returncode not in (0, 124), done.stdout + done.stderr
    assert not re.search("Caught signal|Segmentation", done.stdout + done.stderr), done.stdout + done.stderr
    return done.stdout + done.stderr


def on_made_up_sockets(nodes, *command, machine="pack:2 [numa] core:1 pu:1"):
    """Needs Open MPI. Each node is a list of its ranks' cores, where 0-1 leaves a rank unbound."""
    places = [(node, core) for node, cores in enumerate(nodes) for core in cores.split(",")]
    (WORK / "ranks").write_text("".join(f"rank {rank}=127.0.1.{node + 2} slot={core}\n"
                                        for rank, (node, core) in enumerate(places)))
    layout = ",".join(str(len(cores.split(","))) for cores in nodes)
    is_old = re.search(r"\) [1-4]\.", run(os.environ.get("MPIEXEC", "mpiexec"), "--version"))
    binding = "--rankfile ranks" if is_old else "--map-by rankfile:file=ranks --bind-to core:overload-allowed"
    return on_cluster(f"{layout} {binding}", *command, seconds=60,
                      env={"HWLOC_SYNTHETIC": machine, "HWLOC_THISSYSTEM": "1"})


def records(text):
    return list(csv.DictReader(io.StringIO(text)))


def need(condition, what):
    """Skips with a notice; with NAP_TEST_NO_SKIPS set, as in CI, fails instead."""
    if not condition:
        assert not os.environ.get("NAP_TEST_NO_SKIPS"), f"this test needs {what}"
        raise unittest.SkipTest(f"needs {what}")


def petsc_flags(prefix=None):
    prefix = prefix or cached("NAP_PETSC_PREFIX")
    flags = run("pkg-config", "--cflags", "--libs", f"{prefix}/lib/pkgconfig/PETSc.pc").split()
    return flags + [flag.replace("-L", "-Wl,-rpath,") for flag in flags if flag.startswith("-L")]


@functools.cache
def compiled(source, *flags, prefix=None, compiler=None):
    """A program built as its user would build it, with no knowledge of us."""
    program = Path(tempfile.mkdtemp(dir=WORK)) / Path(source).stem
    compiler = compiler or ("mpif90" if Path(source).suffix == ".F90" else cached("MPI_C_COMPILER"))
    need(shutil.which(compiler), compiler)
    run(compiler, "-O1", source, *flags, *petsc_flags(prefix), "-lm", "-o", program)
    return program


def petsc_source(path):
    """One of PETSc's own examples."""
    prefix = Path(cached("NAP_PETSC_PREFIX"))
    version = ".".join(cached("NAP_PETSC_VERSION").split(".")[:2])
    folders = [prefix / "share/petsc/examples", prefix, prefix.parent,
               Path("/usr/share/petsc") / version / "share/petsc/examples"]
    found = [folder / "src" / path for folder in folders if (folder / "src" / path).is_file()]
    need(found, "PETSc's examples")
    return found[0]


def main():
    result = unittest.main(exit=False, verbosity=2).result
    sys.exit(1 if not result.wasSuccessful() else 77 if len(result.skipped) == result.testsRun else 0)
