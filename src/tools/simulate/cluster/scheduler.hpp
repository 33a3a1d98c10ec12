// Runs many ranks in one thread, each with a clock of its own.
//
//     run_ranks(run, [] { spend(1e-6); ... });
//
// A rank runs ahead until it could see or affect another. Then it calls `synchronise`, so that all such steps happen in
// the order of their times.
#pragma once

#include <cmath>
#include <functional>

#include "tools/simulate/simulation.hpp"

namespace nap::simulated {

/// Throws what a rank has thrown, or std::runtime_error if all that are left sleep for ever.
void run_ranks(const SimulatedRun &run, const std::function<void()> &program);

const SimulatedRun &current_run();
int current_rank();
double now();
void spend(double seconds);

/// Returns once no rank has an earlier clock.
void synchronise();
/// Returns at that time or at a `wake`, also at one that has come since the last sleep.
void sleep_until(double time = HUGE_VAL);
void wake(int rank, double time);
/// Collective, and free. Sets all clocks to the latest, and returns that.
double meet();

}  // namespace nap::simulated
