#include "tools/bench/harness/timing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <sstream>

#include "tools/common/options.hpp"
#include "tools/common/progress.hpp"

namespace nap {
namespace {

/// Bytes and packets received.
std::array<double, 2> loopback_counters() {
  std::array<double, 2> counters{};
  check(MPI_Barrier(PETSC_COMM_WORLD));
  on_first_rank([&] {
    std::ifstream file("/proc/net/dev");
    for (std::string line; std::getline(file, line);) {
      std::replace(line.begin(), line.end(), ':', ' ');
      std::istringstream words(line);
      if (std::string name; words >> name >> counters[0] >> counters[1] && name == "lo") return;
    }
    throw InputError("-loopback needs the interface lo in /proc/net/dev");
  });
  return counters;
}

}  // namespace

double time_calls(const Operation &operation, int count) {
  check(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();
  for (int i = 0; i < count; ++i) operation();
  double seconds = MPI_Wtime() - start;
  check(MPI_Allreduce(MPI_IN_PLACE, &seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  return seconds;
}

std::vector<Samples> time_in_turn(const std::vector<Operation> &operations) {
  const std::int64_t rounds = integer_option("-rounds", 11, 1, 100000);
  const double seconds = 1e-3 * static_cast<double>(integer_option("-milliseconds", 20, 0, 100000));
  std::vector<int> counts;
  for (const Operation &operation : operations) {
    // Ranks leave a barrier at different times, which only several calls can hide.
    int count = 4;
    double spent = time_calls(operation, count);
    while (spent < seconds / 4 && count < 1 << 20) spent = time_calls(operation, count *= 4);
    counts.push_back(static_cast<int>(std::clamp(count * seconds / std::max(spent, 1e-9), 4.0, 1e7)));
  }
  std::vector<Samples> samples(operations.size());
  for (std::int64_t round = 0; round < rounds; ++round) {
    for (std::size_t turn = 0; turn < operations.size(); ++turn) {
      const std::size_t i = (turn + round) % operations.size();
      operations[i]();  // The one before has had the caches.
      samples[i].push_back(time_calls(operations[i], counts[i]) / counts[i]);
    }
    show_progress("timing", static_cast<double>(round + 1) / static_cast<double>(rounds));
  }
  return samples;
}

double quantile(Samples samples, double share) {
  std::sort(samples.begin(), samples.end());
  const double place = share * static_cast<double>(samples.size() - 1);
  const double below = samples[static_cast<std::size_t>(place)];
  return below + (place - std::floor(place)) * (samples[static_cast<std::size_t>(std::ceil(place))] - below);
}

void record_times(Record &record, const Samples &samples, const Samples &baseline) {
  Samples ratios(samples.size());
  std::transform(baseline.begin(), baseline.end(), samples.begin(), ratios.begin(), std::divides<>());
  record["seconds"] = quantile(samples, 0.5);
  record["speedup"] = quantile(ratios, 0.5);
  record["speedup_low"] = quantile(ratios, 0.25);
  record["speedup_high"] = quantile(ratios, 0.75);
}

void record_loopback_traffic(Record &record, const Operation &operation) {
  constexpr int calls = 200;
  const auto before = loopback_counters();
  for (int i = 0; i < calls; ++i) operation();
  const auto after = loopback_counters();
  record["loopback_bytes"] = (after[0] - before[0]) / calls;
  record["loopback_packets"] = (after[1] - before[1]) / calls;
}

}  // namespace nap
