#include "tools/simulate/simulation.hpp"

#include <numeric>

#include "comm/exchange/exchange.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/traffic_columns.hpp"

namespace nap {
namespace {

constexpr int timed_exchanges = 2;
constexpr std::int64_t smallest_piece = 4096;

double total(double value) {
  check(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD));
  return value;
}

class Simulation {
 public:
  Simulation(RankPattern &pattern, const Record &common) : pattern_(pattern), common_(common) {
    const std::vector<std::int64_t> &starts = pattern.starts();
    for (const Ghost &ghost : pattern.ghosts())
      ghost_columns_.push_back(static_cast<double>(starts[ghost.owner] + ghost.index));
    owned_columns_.resize(starts[topology_->rank() + 1] - starts[topology_->rank()]);
    std::iota(owned_columns_.begin(), owned_columns_.end(), static_cast<double>(starts[topology_->rank()]));
  }

  Record run(Strategy strategy) {
    const double start = begin(name_of(strategy));
    SetupCost cost;
    Plan plan;
    if (strategy == Strategy::direct) {
      plan = direct_plan(topology_->layout(), topology_->rank(), pattern_.neighbours(*topology_));
    } else {
      Planning planning(*topology_, pattern_, {strategy, smallest_piece});
      plan = planning.plan(strategy);
      cost = planning.cost();
    }
    const TagBlock tags = topology_->tags().take(topology_->comm());
    const auto channel = Channel::open(topology_, plan, {unit_, Direction::forward, *tags, Transport::shared});
    Record record = finish(name_of(strategy), start, *channel);
    record["setup_letters"] = largest_of_ranks(static_cast<double>(cost.messages));
    record["setup_bytes"] = largest_of_ranks(static_cast<double>(cost.bytes));
    add_all_traffic(record, sent_by(plan, topology_->rank()));
    return record;
  }

  Record run_auto() {
    const PatternSize size = pattern_size();
    const double start = begin("auto");
    Exchange exchange(topology_, topology_->tags().take(topology_->comm()), pattern_,
                      {std::nullopt, Transport::shared, smallest_piece});
    exchange.set_size(size);
    const Transfer first = exchange.prepare(unit_, Direction::forward, Collectivity::collective);
    Record record = finish("auto", start, *first.channel());
    const Strategy chosen = exchange.report().strategy.value_or(Strategy::direct);
    record["choice"] = name_of(chosen);
    add_all_traffic(record, exchange.traffic(chosen));
    return record;
  }

 private:
  PatternSize pattern_size() const {
    const Neighbours lists = pattern_.neighbours(*topology_);
    std::size_t sent = 0;
    for (const Link &reader : lists.readers) sent += reader.indices.size();
    const auto is_far = [&](const Link &owner) { return !topology_->is_on_node(owner.peer); };
    const auto far_owners = std::count_if(lists.owners.begin(), lists.owners.end(), is_far);
    return {static_cast<std::int64_t>(largest_of_ranks(static_cast<double>(std::max(sent, ghost_columns_.size())))),
            static_cast<std::int64_t>(largest_of_ranks(static_cast<double>(far_owners)))};
  }

  static double begin(const char *variant) {
    show_progress(std::string("simulating ") + variant);
    check(MPI_Barrier(MPI_COMM_WORLD));
    return MPI_Wtime();
  }

  Record finish(const char *variant, double start, Channel &channel) const {
    Record record = common_;
    record["setup_seconds"] = largest_of_ranks(MPI_Wtime() - start);
    record["variant"] = variant;
    record["seconds"] = largest_of_ranks(time_and_check(channel)) / timed_exchanges;
    record["extra_bytes"] = largest_of_ranks(static_cast<double>(channel.bytes()));
    return record;
  }

  static void add_all_traffic(Record &record, const Traffic &traffic) {
    Record mine;
    add_traffic(mine, traffic, sizeof(double));
    for (const auto &[name, value] : mine)
      record[name] = (name.rfind("max", 0) == 0 ? largest_of_ranks : total)(std::get<double>(value));
  }

  /// Each value is its global column plus a number that changes with every exchange.
  double time_and_check(Channel &channel) const {
    std::vector<double> owned(owned_columns_.size());
    std::vector<double> received(ghost_columns_.size());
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

  const Unit unit_ = Unit::of<double>();
  std::shared_ptr<Topology> topology_ = simulated_topology();
  RankPattern &pattern_;
  const Record &common_;
  std::vector<double> ghost_columns_, owned_columns_;
};

}  // namespace

double largest_of_ranks(double value) {
  check(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD));
  return value;
}

std::shared_ptr<Topology> simulated_topology() {
  TopologyOptions options;
  options.processors = size_of(MPI_COMM_WORLD);
  return Topology::of(MPI_COMM_WORLD, options);
}

std::vector<Record> simulate_exchange(RankPattern pattern, Record common) {
  const Layout &layout = simulated_topology()->layout();
  common.insert({{"operation", "exchange"},
                 {"rows", static_cast<double>(pattern.starts().back())},
                 {"nonzeros", total(static_cast<double>(pattern.nonzeros()))},
                 {"ranks", static_cast<double>(layout.ranks())},
                 {"nodes", static_cast<double>(layout.nodes())},
                 {"source", "simulated"}});
  Simulation simulation(pattern, common);
  std::vector<Record> records{simulation.run(Strategy::direct), simulation.run(Strategy::two_step),
                              simulation.run(Strategy::three_step), simulation.run_auto()};
  for (Record &record : records) {
    const double seconds = number_in(record, "seconds");
    record["speedup"] = seconds > 0 ? number_in(records.front(), "seconds") / seconds : 1;
  }
  return records;
}

}  // namespace nap
