#include "tools/bench/advice.hpp"

#include <gtest/gtest.h>

namespace nap::test {
namespace {

std::string advice_for(double of_product, double of_sweep) {
  return advice_from({{{{"variant", "mpiaijnap"}, {"operation", "MatMult"}, {"speedup", of_product}}},
                      {{{"variant", "mpiaijnap"}, {"operation", "SOR"}, {"speedup", of_sweep}}}});
}

TEST(Advice, IsForThePluginOnlyIfNothingLoses) {
  EXPECT_EQ(advice_for(3, 1.1).find("Advice: run your program with -nap"), 0);
  EXPECT_EQ(advice_for(1, 0.9).find("Advice: the plugin gains nothing"), 0);
  EXPECT_EQ(advice_for(3, 0.8).find("run your program with"), std::string::npos);
  EXPECT_NE(advice_for(3, 0.8).find("slower here in SOR."), std::string::npos);
}

TEST(Advice, IsNotGivenFromQuartilesThatLieFarApart) {
  const auto advice_between = [](double low, double high) {
    return advice_from({{{{"variant", "mpiaijnap"},
                          {"operation", "SOR"},
                          {"speedup", 2.0},
                          {"speedup_low", low},
                          {"speedup_high", high}}}});
  };
  EXPECT_EQ(advice_between(1.9, 2.2).find("Advice: run your program with -nap"), 0);
  EXPECT_EQ(advice_between(1.1, 2.2).find("Advice: none, because with -nap the quartiles of SOR lie far apart"), 0);
}

}  // namespace
}  // namespace nap::test
