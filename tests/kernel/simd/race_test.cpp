#include "kernel/simd/race.hpp"

#include <gtest/gtest.h>

#include <functional>

namespace nap::test {
namespace {

/// Returns the number of runs until the race is over.
int finish(Race &race, const std::function<double(int entrant, int run)> &seconds) {
  int runs = 0;
  while (!race.is_over()) race.record(seconds(race.next(), runs++), 1);
  return runs;
}

TEST(Race, DropsClearLosersEarlyAndIgnoresOneDisturbedRun) {
  Race clear(0b1011), close(0b0111), alone(0b0100);
  EXPECT_EQ(finish(clear, [](int entrant, int) { return entrant == 1 ? 1.0 : 2.0; }), 6);
  EXPECT_EQ(clear.next(), 1);
  EXPECT_EQ(finish(close, [](int entrant, int run) { return run == 0 ? 50 : 1.1 - 0.01 * entrant; }), 3 * Pace::laps);
  EXPECT_EQ(close.next(), 2);
  EXPECT_TRUE(alone.is_over());
  EXPECT_EQ(alone.next(), 2);
}

}  // namespace
}  // namespace nap::test
