"""The main job outside the checkout: installed, from the .deb, and from a git URL."""
import shutil
import unittest

from launch import BUILD, CLUSTER, ROOT, WORK, attempt, cached, main, need, on_cluster, run

SOLVE = WORK / "solve"
shutil.copy(BUILD / "examples/solve", SOLVE)
PETSC = [f"-DPETSC_DIR={cached('NAP_PETSC_PREFIX')}", "-DPETSC_ARCH=."]


def build_client(name, finding, *definitions):
    folder = WORK / name
    folder.mkdir()
    shutil.copy(ROOT / "examples/traffic.c", folder)
    (folder / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.20)\nproject(client C)\n{finding}\n"
        "add_executable(traffic traffic.c)\ntarget_link_libraries(traffic petscnap::petscnap)\n")
    run("cmake", "-S", folder, "-B", folder / "build", *definitions)
    run("cmake", "--build", folder / "build", "--parallel", 2)
    return folder / "build"


class Packaging(unittest.TestCase):
    def check_solve(self, *options, env=None):
        output = on_cluster("2,1 -x PETSC_OPTIONS" if env else "2,1", SOLVE, *options, "-mat_nap_view", env=env)
        self.assertIn("node-aware layout: 2 nodes", output)
        self.assertIn("mpiaijnap: ", output)

    def check_client(self, program):
        self.assertIn("three_step: 2 network messages", on_cluster("2x2", program))

    def test_installation(self):
        prefix = WORK / "prefix"
        run("cmake", "--install", BUILD, "--prefix", prefix)
        options = prefix / "share/petscnap/type.opts"
        self.assertIn(str(prefix), options.read_text())
        self.check_solve("-options_file", options)
        self.check_solve(env={"PETSC_OPTIONS": f"-options_file {options}"})
        self.assertIn("three_step", run(prefix / "bin/nap-model", "-ranks", 32))
        run(prefix / "bin/nap-compare", "--rounds", 1, "--options=-nap -nap_summary :summary", CLUSTER, "2,1", SOLVE)
        self.assertIn("node-aware matrices: 1 used", (WORK / "summary").read_text())
        found = build_client("found", "find_package(petscnap 0.1 REQUIRED)", f"-DCMAKE_PREFIX_PATH={prefix}")
        self.check_client(found / "traffic")
        flags = run("pkg-config", "--cflags", "--libs", next(prefix.rglob("petscnap.pc"))).split()
        run(cached("MPI_C_COMPILER"), ROOT / "examples/traffic.c", *flags, "-o", "by-pkg-config")
        self.check_client(WORK / "by-pkg-config")
        run(cached("MPI_C_COMPILER"), "-Wl,--as-needed", ROOT / "examples/solve.c", *flags, "-o", "only-linked")
        self.assertIn("node-aware matrices: 1 used", on_cluster("2,1", WORK / "only-linked", "-nap", "-nap_summary"))
        self.assertIn("mpiaijnap: ", on_cluster("2", WORK / "only-linked", "-mat_type", "mpiaijnap"))
        self.assertEqual(on_cluster("2", WORK / "only-linked"), on_cluster("2", SOLVE))

    def test_a_build_folder_stays_with_its_petsc(self):
        configure = ["cmake", "-S", ROOT, "-B", WORK / "chosen", "-DBUILD_TESTING=OFF"]
        self.assertIn("Check PETSC_DIR", " ".join(attempt(*configure, env={"PETSC_DIR": str(WORK)}).stderr.split()))
        run(*configure, env={"PETSC_DIR": cached("NAP_PETSC_PREFIX"), "PETSC_ARCH": "."})
        run(*configure, env={"PETSC_DIR": "", "PETSC_ARCH": ""})
        refused = attempt(*configure, env={"PETSC_DIR": str(WORK)})
        self.assertNotEqual(refused.returncode, 0)
        self.assertIn("use a new build folder", " ".join(refused.stderr.split()))

    def test_debian_package(self):
        need(shutil.which("dpkg-shlibdeps") and cached("NAP_PETSC_PREFIX").startswith("/usr/lib"), "Debian's PETSc")
        # A package for a prefix of our own, so that unpacking it needs no root.
        prefix = WORK / "opt"
        run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", WORK / "packages",
            "-D", f"CPACK_INSTALL_PREFIX={prefix}", "-D", f"CPACK_PACKAGING_INSTALL_PREFIX={prefix}")
        (package,) = (WORK / "packages").glob("*.deb")
        self.assertIn("libpetsc", run("dpkg-deb", "--field", package, "Depends"))
        run("dpkg-deb", "--extract", package, WORK / "unpacked")
        shutil.move(WORK / "unpacked" / prefix.relative_to("/"), prefix)
        self.check_solve("-options_file", prefix / "share/petscnap/type.opts")
        self.assertIn("mpiaijnap", on_cluster("2", prefix / "bin/nap-bench", "-rounds", 1, "-milliseconds", 0))

    def test_fetch_content(self):
        need(shutil.which("git"), "git")
        origin = WORK / "origin"
        shutil.copytree(ROOT, origin, ignore=shutil.ignore_patterns("build*", ".*"))
        git = ["git", "-C", origin, "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "Snapshot"]):
            run(*git, *command)
        fetching = (f'include(FetchContent)\nFetchContent_Declare(nap GIT_REPOSITORY "file://{origin}" GIT_TAG main)\n'
                    "FetchContent_MakeAvailable(nap)")
        build = build_client("fetched", fetching, *PETSC, "-DCMAKE_BUILD_TYPE=None", "-DNAP_PORTABLE_KERNELS=ON")
        self.check_client(build / "traffic")
        self.check_solve("-options_file", build / "_deps/nap-build/petsc-options/type.opts")
        run("cmake", "--install", build, "--prefix", WORK / "from-git")
        shutil.rmtree(build)
        self.check_solve("-options_file", WORK / "from-git/share/petscnap/type.opts")


main()
