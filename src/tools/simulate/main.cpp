// nap-simulate: runs the exchange library, without PETSc, and checks every value. Made for SimGrid's smpirun.
#include <algorithm>
#include <iostream>
#include <numeric>
#include <set>

#include "comm/exchange/channel.hpp"
#include "comm/exchange/planning.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/traffic_columns.hpp"
#include "tools/common/words.hpp"
#include "tools/model/parameters.hpp"
#include "tools/model/probes.hpp"
#include "tools/problems/distribution.hpp"

namespace nap {
namespace {

const char *const usage =
    R"(nap-simulate runs the exchange under each strategy, and checks every value. scripts/simulate runs it under SimGrid.
  nap-simulate PROBLEM ROWS_PER_RANK NONZEROS_PER_ROW table|wide|csv
  nap-simulate calibrate       prints a machine file for nap-model
)";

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
    const Keys needed = distribution.ghosts_of(topology_->rank(), nonzeros);
    for (const Key key : std::set<Key>(needed.begin(), needed.end())) {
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
    show_progress(std::string("simulating ") + name_of(strategy));
    check(MPI_Barrier(MPI_COMM_WORLD));
    const double start = MPI_Wtime();
    const Plan plan = build_plan(*topology_, ghosts_, {strategy, smallest_piece}, &cost);
    const TagBlock tags = topology_->tags().take(topology_->comm());
    const auto channel =
        Channel::open(topology_, plan, {Unit::of<double>(), Direction::forward, *tags, Transport::shared});

    Record record = common_;
    record["setup_seconds"] = largest(MPI_Wtime() - start);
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

std::string one_of(const std::string &word, const std::vector<std::string> &choices) {
  if (std::count(choices.begin(), choices.end(), word) != 0) return word;
  throw InputError(in_quotes(word) + " is none of " + joined(choices) + "; the nearest is " +
                   nearest_word(word, choices));
}

std::int64_t count_in(const std::string &word, const char *name) {
  const std::int64_t count = parse_integer(word).value_or(0);
  if (count < 1 || count > 1 << 20)
    throw InputError(std::string(name) + " must be an integer from 1 to 1048576, not " + in_quotes(word));
  return count;
}

std::string simulate(const std::vector<std::string> &arguments) {
  const auto has = [&](const char *word) { return std::count(arguments.begin(), arguments.end(), word) != 0; };
  if (has("--help") || has("-help") || has("-h")) return usage;
  if (has("--version") || has("-version")) return "nap-simulate " NAP_VERSION "\n";
  for (const std::string &word : arguments) {
    if (word.rfind('-', 0) == 0 && !parse_integer(word)) one_of(word, {"--help", "--version"});
  }
  if (arguments == std::vector<std::string>{"calibrate"})
    return machine_file_text(probe_machine(Topology::of(MPI_COMM_WORLD, {}), 496, 8000));
  if (arguments.size() != 4) throw InputError("it needs four arguments; see --help");
  const std::string format = one_of(arguments[3], {"table", "wide", "csv"});
  const std::int64_t rows = count_in(arguments[1], "ROWS_PER_RANK") * size_of(MPI_COMM_WORLD);
  Simulation simulation(
      make_problem(one_of(arguments[0], problem_names()), {rows, 0, count_in(arguments[2], "NONZEROS_PER_ROW"), 1}));
  std::vector<Record> records;
  std::string csv = csv_header();
  for (const Strategy strategy : {Strategy::direct, Strategy::two_step, Strategy::three_step}) {
    Record &record = records.emplace_back(simulation.run(strategy));
    record["speedup"] = number_in(records.front(), "seconds") / number_in(record, "seconds");
    csv += csv_line(record);
  }
  const Record &best = *std::max_element(records.begin(), records.end(), [](const Record &a, const Record &b) {
    return number_in(a, "speedup") < number_in(b, "speedup");
  });
  const std::string advice = "Advice: the fastest exchange is that of -mat_nap_strategy " + text_in(best, "variant") +
                             ", at " + fixed(number_in(best, "speedup"), 1) +
                             " times the speed of direct. With -nap, the plugin looks for it by itself.";
  return format == "csv" ? csv : readable_table(records, format == "wide") + wrapped(advice);
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  const bool speaks = nap::rank_in(MPI_COMM_WORLD) == 0;
  int status = 0;
  try {
    const std::string text = nap::simulate({argv + 1, argv + argc});
    nap::clear_progress();
    if (speaks && !(std::cout << text << std::flush)) status = 1;
  } catch (const nap::InputError &error) {
    if (speaks) std::cerr << "nap-simulate: " << error.what() << '\n';
    status = 2;
  } catch (const std::exception &error) {
    std::cerr << "nap-simulate: " << error.what() << '\n';
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  nap::Topology::forget_all();
  MPI_Finalize();
  return status;
}
