// nap-simulate: runs the exchange library, without PETSc, and checks every value. Made for SimGrid's smpirun.
//
//   nap-simulate PROBLEM ROWS_PER_RANK NONZEROS_PER_ROW table|csv
#include <algorithm>
#include <iostream>
#include <numeric>

#include "comm/exchange/channel.hpp"
#include "comm/exchange/planning.hpp"
#include "tools/common/traffic_columns.hpp"
#include "tools/problems/distribution.hpp"

namespace nap {
namespace {

constexpr int timed_exchanges = 2;

double largest(double value) {
  check(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD));
  return value;
}

double total(double value) {
  check(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD));
  return value;
}

class Simulation {
 public:
  explicit Simulation(const Problem &problem) : topology_(Topology::of(MPI_COMM_WORLD, {})) {
    const Distribution distribution = Distribution::contiguous(problem, topology_->layout().ranks());
    const std::vector<std::int64_t> &starts = distribution.column_starts;
    std::int64_t nonzeros = 0;
    for (const Key key : distribution.ghosts_of(topology_->rank(), nonzeros)) {
      ghosts_.push_back({owner_of(key), index_of(key), static_cast<Index>(ghosts_.size())});
      ghost_columns_.push_back(static_cast<double>(starts[owner_of(key)] + index_of(key)));
    }
    owned_columns_.resize(starts[topology_->rank() + 1] - starts[topology_->rank()]);
    std::iota(owned_columns_.begin(), owned_columns_.end(), static_cast<double>(starts[topology_->rank()]));
    common_ = {{"problem", problem.name},
               {"operation", "exchange"},
               {"rows", static_cast<double>(problem.rows)},
               {"nonzeros", total(static_cast<double>(nonzeros))},
               {"ranks", static_cast<double>(topology_->layout().ranks())},
               {"nodes", static_cast<double>(topology_->layout().nodes())},
               {"source", "simulated"}};
  }

  Record run(Strategy strategy) {
    SetupCost cost;
    constexpr std::int64_t smallest_piece = 4096;
    const Plan plan = build_plan(*topology_, ghosts_, {strategy, smallest_piece}, &cost);
    const TagBlock tags = topology_->tags().take(topology_->comm());
    const auto channel =
        Channel::open(topology_, plan, {Unit::of<double>(), Direction::forward, *tags, Transport::shared});

    Record record = common_;
    record["variant"] = name_of(strategy);
    record["seconds"] = largest(time_and_check(*channel)) / timed_exchanges;
    record["setup_letters"] = largest(static_cast<double>(cost.messages));
    record["setup_bytes"] = largest(static_cast<double>(cost.bytes));
    record["extra_bytes"] = largest(static_cast<double>(channel->bytes()));
    Record mine;
    add_traffic(mine, sent_by(plan, topology_->rank()), sizeof(double));
    for (const auto &[name, value] : mine)
      record[name] = (name.rfind("max", 0) == 0 ? largest : total)(std::get<double>(value));
    return record;
  }

 private:
  /// Each value is its global column plus a number that changes with every exchange.
  double time_and_check(Channel &channel) const {
    std::vector<double> owned(owned_columns_.size());
    std::vector<double> received(ghosts_.size());
    check(MPI_Barrier(MPI_COMM_WORLD));
    const double start = MPI_Wtime();
    for (int turn = 1; turn <= timed_exchanges; ++turn) {
      std::transform(owned_columns_.begin(), owned_columns_.end(), owned.begin(), [&](double c) { return c + turn; });
      channel.begin({owned.data()}, {received.data()}, Combine::replace);
      channel.end();
      if (!std::equal(received.begin(), received.end(), ghost_columns_.begin(),
                      [&](double v, double c) { return v == c + turn; })) {
        throw std::runtime_error("a ghost has the wrong value");
      }
    }
    return MPI_Wtime() - start;
  }

  std::shared_ptr<Topology> topology_;
  std::vector<Ghost> ghosts_;
  std::vector<double> ghost_columns_, owned_columns_;
  Record common_;
};

void simulate(const std::vector<std::string> &arguments) {
  const std::vector<std::string> &names = problem_names();
  if (arguments.size() != 4 || std::count(names.begin(), names.end(), arguments[0]) == 0 ||
      std::stoll(arguments[1]) < 1 || std::stoll(arguments[2]) < 1) {
    throw std::runtime_error("usage: nap-simulate PROBLEM ROWS_PER_RANK NONZEROS_PER_ROW table|csv");
  }
  Simulation simulation(
      make_problem(arguments[0], {std::stoll(arguments[1]) * size_of(MPI_COMM_WORLD), 0, std::stoll(arguments[2]), 1}));
  std::vector<Record> records;
  std::string csv = csv_header();
  for (const Strategy strategy : {Strategy::direct, Strategy::two_step, Strategy::three_step}) {
    Record &record = records.emplace_back(simulation.run(strategy));
    record["speedup"] = std::get<double>(records.front().at("seconds")) / std::get<double>(record.at("seconds"));
    csv += csv_line(record);
  }
  if (rank_in(MPI_COMM_WORLD) == 0) std::cout << (arguments[3] == "csv" ? csv : readable_table(records)) << std::flush;
  Topology::forget_all();
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  try {
    nap::simulate({argv + 1, argv + argc});
  } catch (const std::exception &error) {
    std::cerr << "nap-simulate: " << error.what() << '\n';
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  return MPI_Finalize();
}
