#include "comm/node/memory.hpp"

#include <gtest/gtest.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <thread>

#include "comm/node/machine_share.hpp"
#include "comm/node/topology.hpp"

namespace nap::test {
namespace {

class MadeUpSystem : public testing::Test {
 protected:
  MadeUpSystem() { put("proc/meminfo", "MemTotal: 9000 kB\nMemFree: 10 kB\nMemAvailable:    8000 kB\n"); }
  ~MadeUpSystem() override { std::filesystem::remove_all(root_); }

  void put(const std::string &path, const std::string &text) const {
    std::filesystem::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text;
  }
  MemoryLeft left() const { return MemoryLeft::read(root_.c_str()); }

 private:
  std::filesystem::path root_ = "system-" + std::to_string(getpid());
};

TEST_F(MadeUpSystem, TheTightestOfTheMachineAndTheControlGroupsCounts) {
  EXPECT_EQ(left().shared, 8000 * 1024);
  put("proc/self/cgroup", "0::/job/step/task\n");
  put("sys/fs/cgroup/job/step/task/memory.max", "max\n");
  EXPECT_EQ(left().shared, 8000 * 1024);
  put("sys/fs/cgroup/job/memory.max", "5000\n");
  put("sys/fs/cgroup/job/memory.current", "3000\n");
  put("sys/fs/cgroup/job/memory.stat", "active_file 700\ninactive_file 400\n");
  EXPECT_EQ(left().shared, 2400);
  // A container sees its own group at the top.
  put("sys/fs/cgroup/memory.high", "1000\n");
  EXPECT_EQ(left().shared, 1000);
}

TEST_F(MadeUpSystem, ControlGroupsOfTheFirstVersionCountToo) {
  put("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/job\n0::/\n");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
  put("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "5000\n");
  put("sys/fs/cgroup/memory/job/memory.usage_in_bytes", "4500\n");
  EXPECT_EQ(left().shared, 500);
}

TEST_F(MadeUpSystem, TheLimitOnTheAddressSpaceIsTheRanksOwn) {
  rlimit before{};
  getrlimit(RLIMIT_AS, &before);
  const rlimit limit{std::min<rlim_t>(before.rlim_max, rlim_t{1} << 50), before.rlim_max};
  put("proc/self/status", "VmPeak:\t9 kB\nVmSize:\t    7 kB\n");
  setrlimit(RLIMIT_AS, &limit);
  const MemoryLeft found = left();
  setrlimit(RLIMIT_AS, &before);
  EXPECT_EQ(found.own, static_cast<std::int64_t>(limit.rlim_cur) - 7 * 1024);
}

TEST(MachineShare, IsThatOfTheRanksThatAreHereOnceTheJobIsKnown) {
  int ranks = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  Topology::of(MPI_COMM_WORLD, {});
  EXPECT_EQ(ranks_sharing_memory(), ranks);
  EXPECT_EQ(may_lack_processors(), ranks > static_cast<int>(std::thread::hardware_concurrency()));
}

TEST(MemoryLeft, AllRanksTogetherTakeAtMostAThird) {
  constexpr int ranks = 8;
  MemoryLeft left{240000};
  std::int64_t held = 0;
  for (; left.allows(held, 1000, ranks); held += 1000) left.shared -= 1000 * ranks;
  EXPECT_EQ(held * ranks, 80000);
  EXPECT_FALSE(left.is_short(held, ranks));
  left.shared /= 3;
  EXPECT_TRUE(left.is_short(held, ranks));
}

TEST(MemoryLeft, NothingIsTakenOrKeptUnderALimitOfTheProcess) {
  const MemoryLeft left{MemoryLeft::unlimited, std::int64_t{1} << 40};
  EXPECT_FALSE(left.allows(0, 1000, 1));
  EXPECT_TRUE(left.is_short(1000, 1));
}

}  // namespace
}  // namespace nap::test
