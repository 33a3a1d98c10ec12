"""Runs the exchange where shared memory is missing or small, where the job is killed, and on made-up sockets."""
import os
import unittest

from launch import BUILD, WORK, attempt, main, need, run

MPIEXEC = os.environ["MPIEXEC"]
IS_MPICH = "HYDRA" in run(MPIEXEC, "--version")
LOCAL = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_pml": "ob1",
         "OMPI_MCA_btl": "^tcp,ofi,openib,uct", "OMPI_MCA_oob_tcp_if_include": "lo", "UCX_NET_DEVICES": "lo"}
# Open MPI 5 would want 16 MB a rank for itself.
LOCAL["OMPI_MCA_btl_sm_segment_size"] = str(4 << 20)
CROWDED = [] if IS_MPICH else ["--oversubscribe"]


def suite(name):
    return [BUILD / "tests/comm_test", f"--gtest_filter={name}.*"]


def with_own_shared_memory(size, script, *arguments):
    """Runs a shell script with a /dev/shm that nothing else sees."""
    unshare = ["unshare", "--mount"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    mount = f"mount -t tmpfs -o size={size} tmpfs /dev/shm"
    unshare += ["--propagation", "private"]
    need(attempt(*unshare, "sh", "-c", mount).returncode == 0, "a mount namespace")
    return run(*unshare, "sh", "-c", f"{mount} && {script}", "sh", *arguments, env=LOCAL)


class Surroundings(unittest.TestCase):
    @unittest.skipIf(IS_MPICH, "MPICH itself does not start without it")
    def test_with_read_only_shared_memory(self):
        output = with_own_shared_memory("16m,ro", '"$@"', MPIEXEC, *CROWDED, "-n", 2, "--mca",
                                        "btl_vader_backing_directory", WORK, "--mca", "btl_sm_backing_directory", WORK,
                                        *suite("AloneWithoutSharedMemory"))
        self.assertIn("PASSED", output)

    @unittest.skipIf(IS_MPICH, "MPICH itself does not start in so little")
    def test_with_16_megabytes_of_shared_memory(self):
        output = with_own_shared_memory("16m", '"$@"', MPIEXEC, *CROWDED, "-n", 2, *suite("AloneWithSmallSharedMemory"))
        self.assertIn("PASSED", output)

    def test_a_killed_job_leaves_nothing(self):
        output = with_own_shared_memory("256m", '{ "$@"; echo "left: [$(ls -A /dev/shm)]"; }',
                                        MPIEXEC, *CROWDED, "-n", 2, *suite("AloneAndKilled"))
        self.assertIn("ready to be killed", output)
        self.assertIn("left: []", output)

    def test_sockets_and_numa_domains(self):
        need(os.sched_getaffinity(0) >= {0, 1}, "processors 0 and 1")
        binding = ["-bind-to", "core"] if IS_MPICH else ["--map-by", "core", "--bind-to", "core"]
        for machine, domains in (("pack:2 [numa] core:1 pu:1", "2"), ("[numa] pack:2 core:1 pu:1", "1")):
            with self.subTest(machine):
                made_up = {"HWLOC_SYNTHETIC": machine, "HWLOC_THISSYSTEM": "1", "NAP_TEST_NODES": "0,1",
                           "NAP_TEST_NUMA_DOMAINS": domains}
                output = run(MPIEXEC, "-n", 2, *binding, *suite("AloneOnTwoSockets"), env=LOCAL | made_up)
                self.assertIn("PASSED", output)


main()
