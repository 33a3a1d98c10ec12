#include "tools/simulate/simulation.hpp"

#include <deque>

#include "comm/collective/gatherer.hpp"
#include "comm/collective/reducer.hpp"
#include "tools/common/traffic_columns.hpp"
#include "tools/simulate/solver/matrix.hpp"

namespace nap {
namespace {

using namespace simulated;

/// Collective. From a common start until the last rank has ended.
double seconds_of_call(const std::function<void()> &call) {
  const double start = meet();
  call();
  return meet() - start;
}

std::vector<Record> with_speedups(std::vector<Record> records) {
  for (Record &record : records) {
    const double seconds = number_in(record, "seconds");
    record["speedup"] = seconds > 0 ? number_in(records.front(), "seconds") / seconds : 1;
  }
  return records;
}

/// One rank's part of a solve. The counts of products and of vectors are those of cost_model/solve_model.hpp.
class Solver {
 public:
  explicit Solver(const std::vector<SpreadLevel> &levels) {
    for (const SpreadLevel &level : levels) {
      matrices_.emplace_back(level.matrix);
      if (!level.interpolation.empty()) interpolations_.emplace_back(level.interpolation);
    }
  }

  void make_node_aware() {
    const ExchangeOptions options{std::nullopt, Transport::shared, current_run().smallest_piece};
    for (SimulatedMatrix &matrix : matrices_) matrix.set_up_exchange(options, &matrix != &matrices_.front());
    for (SimulatedMatrix &matrix : interpolations_) matrix.set_up_exchange(options, true);
    topology_ = world_topology();
    // The ranks agree on the solver's matrices.
    reduce();
  }

  void make_copies(int iterations) {
    for (std::size_t level = 0; level < std::max<std::size_t>(interpolations_.size(), 1); ++level)
      matrices_[level].expect_uses(iterations * ((level == 0 ? 1 : 0) + (interpolations_.empty() ? 0 : 4)));
  }

  void iterate() {
    matrices_.front().multiply();
    reduce();
    read_vectors(0, 13);
    if (!interpolations_.empty()) cycle(0);
    reduce();
    reduce();
  }

 private:
  void read_vectors(std::size_t level, int count) {
    spend(count * current_run().machine.local.entry * matrices_[level].rows());
  }

  void reduce() {
    double sum = 1;
    if (topology_) {
      topology_->reducer().allreduce(&sum, 1, sum_of<double>(MPI_DOUBLE));
      Exchange::count_reductions(*topology_);
    } else {
      MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    }
    if (sum != current_run().ranks) throw std::runtime_error("a simulated reduction has a wrong sum");
  }

  void smooth(std::size_t level) {
    for (int step = 0; step < 2; ++step) {
      read_vectors(level, 7);
      matrices_[level].multiply();
    }
  }

  void cycle(std::size_t level) {
    const double rows = matrices_[level].rows();
    if (level == interpolations_.size()) return spend(rows * rows * current_run().machine.local.stock_nonzero);
    smooth(level);
    interpolations_[level].multiply(true);
    cycle(level + 1);
    interpolations_[level].multiply();
    smooth(level);
  }

  std::deque<SimulatedMatrix> matrices_, interpolations_;
  /// Null for stock PETSc.
  std::shared_ptr<Topology> topology_;
};

}  // namespace

std::vector<Record> simulate_product(const SimulatedRun &run, const SpreadMatrix &matrix, bool transposed) {
  const std::optional<Strategy> strategies[] = {Strategy::direct, Strategy::two_step, Strategy::three_step,
                                                std::nullopt};
  std::vector<Record> records(1 + std::size(strategies));
  run_cluster(run, [&] {
    auto record = records.begin();
    SimulatedMatrix stock(matrix);
    *record = {{"variant", "mpiaij"}, {"seconds", seconds_of_call([&] { stock.multiply(transposed); })}};
    for (const std::optional<Strategy> &strategy : strategies) {
      ExchangeOptions options{strategy, Transport::shared, run.smallest_piece};
      // Nothing changes while it waits for its trials, and their rounds are all alike.
      options.patience = policy::eager;
      SimulatedMatrix ours(matrix);
      ours.set_up_exchange(options, true);
      for (int use = 0; use < (strategy ? 1 : policy::uses_when_eager + 7); ++use) ours.multiply(transposed);
      (*++record)["seconds"] = seconds_of_call([&] { ours.multiply(transposed); });
      const Strategy taken = ours.exchange().report().strategy.value_or(Strategy::direct);
      (*record)["variant"] = strategy ? name_of(taken) : "auto";
      if (!strategy) (*record)["choice"] = name_of(taken);
      add_traffic(*record, ours.exchange().traffic(taken), sizeof(double));
    }
  });
  return with_speedups(records);
}

std::vector<Record> simulate_solve(const SimulatedRun &run, const std::vector<SpreadLevel> &levels, int iterations) {
  std::vector<Record> records;
  for (const bool is_ours : {false, true}) {
    // Stock's iterations are all alike after the first.
    const int simulated = is_ours ? iterations : std::min(iterations, 2);
    std::vector<double> ends(simulated + 1);
    std::int64_t messages = 0;
    run_cluster(run, [&] {
      Solver solver(levels);
      if (is_ours) world_topology();
      ends[0] = meet();
      if (is_ours) solver.make_node_aware();
      if (is_ours && run.has_our_kernels) solver.make_copies(iterations);
      for (int i = 1; i <= simulated; ++i) {
        const std::int64_t before = network_messages();
        solver.iterate();
        ends[i] = std::max(ends[i], now());
        if (i == simulated) messages += network_messages() - before;
      }
    });
    const double last = ends[simulated] - ends[simulated - 1];
    records.push_back({{"variant", is_ours ? "mpiaijnap" : "mpiaij"},
                       {"seconds", ends.back() - ends[0] + (iterations - simulated) * last},
                       {"iteration_seconds", last},
                       {"setup_seconds", ends[0]},
                       {"network_messages", static_cast<double>(messages)}});
  }
  return with_speedups(records);
}

std::vector<Record> simulate_collective_call(const SimulatedRun &run, CollectiveCall call, int count) {
  std::vector<Record> records(2);
  run_cluster(run, [&] {
    const std::shared_ptr<Topology> topology = world_topology();
    const std::vector<std::int64_t> mine(count, current_rank());
    std::vector<std::int64_t> results[2];
    Reduction sum = sum_of<std::int64_t>(MPI_INT64_T);
    sum.combine = [](const void *from, void *into, int length) {
      spend(8 * length / current_run().machine.shared.rate);
      sum_of<std::int64_t>(MPI_INT64_T).combine(from, into, length);
    };
    const auto make_call = [&](bool is_ours) {
      std::vector<std::int64_t> &result = results[is_ours] = mine;
      if (call == CollectiveCall::reduction) {
        if (is_ours) topology->reducer().allreduce(result.data(), count, sum);
        else MPI_Allreduce(MPI_IN_PLACE, result.data(), count, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD);
        return;
      }
      result.resize(mine.size() * run.ranks);
      Gatherer *const gatherer = is_ours ? topology->gatherer().for_next_call() : nullptr;
      if (gatherer == nullptr || !gatherer->try_allgather(mine.data(), result.data(), {count * sizeof mine[0]}))
        MPI_Allgather(mine.data(), count, MPI_INT64_T, result.data(), count, MPI_INT64_T, MPI_COMM_WORLD);
    };
    // Past the call that sets up the shared memory.
    for (std::uint64_t i = 0; i < (call == CollectiveCall::gather ? policy::collective_calls_before_sharing
                                                                  : policy::reductions_before_sharing) +
                                      1;
         ++i)
      make_call(true);
    for (const bool is_ours : {false, true})
      records[is_ours] = {{"variant", is_ours ? "node-aware" : "mpi"},
                          {"seconds", seconds_of_call([&] { make_call(is_ours); })}};
    if (results[0] != results[1]) throw std::runtime_error("a simulated collective call differs from MPI's own");
  });
  return with_speedups(records);
}

}  // namespace nap
