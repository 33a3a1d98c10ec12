// nap-simulate: products, solves and collective calls on a simulated cluster, in one process.
#include <sys/resource.h>

#include <set>

#include "tools/common/modelled_run.hpp"
#include "tools/common/options.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/workload.hpp"
#include "tools/simulate/simulation.hpp"

namespace nap {
namespace {

const OptionGroup cluster_options{
    "The run to simulate",
    {
        {"-ranks", "N", "[256]"},
        {"-ranks_per_node", "LIST", "[16]"},
        {"-machine", "LIST", "files as nap-bench -calibrate writes them, blue-waters or infiniband [infiniband]"},
        {"-mat_nap_split_bytes", "N", "as for the matrix"},
        {"-solve", "[LIST]", "in place of one product: CG with Jacobi (cg), or with multigrid [both]"},
        {"-iterations", "N", "of a solve [20]"},
        {"-stock_kernels", nullptr, "a solve gains by its communication alone"},
        {"-collectives", nullptr, "in place of a matrix: reductions and gathers, beside MPI's own"},
    }};

SpreadMatrix spread(const Distribution &distribution) {
  SpreadMatrix parts(distribution.row_starts.size() - 1);
  for (int rank = 0; rank < static_cast<int>(parts.size()); ++rank) {
    MatrixPart &part = parts[rank];
    const Keys needed = distribution.ghosts_of(rank, part.diagonal_entries);
    part.diagonal_entries -= part.off_diagonal_entries = static_cast<std::int64_t>(needed.size());
    part.rows = static_cast<Index>(distribution.row_starts[rank + 1] - distribution.row_starts[rank]);
    part.columns = static_cast<Index>(distribution.column_starts[rank + 1] - distribution.column_starts[rank]);
    const std::set<Key> keys(needed.begin(), needed.end());
    for_each_group(keys.begin(), keys.end(), owner_of, [&](int owner, auto first, auto last) {
      Link &places = part.neighbours.owners.emplace_back(Link{owner, 0, {}});
      Link &entries = parts[owner].neighbours.readers.emplace_back(Link{rank, 0, {}});
      for (; first != last; ++first) {
        places.indices.push_back(static_cast<Index>(part.ghosts.size()));
        entries.indices.push_back(index_of(*first));
        part.ghosts.push_back({owner, index_of(*first), places.indices.back()});
      }
    });
  }
  return parts;
}

class Simulator {
 public:
  Simulator(int ranks, Output &output) : output_(output) {
    for (const std::string &name : list_option("-machine", "infiniband")) {
      for (const std::int64_t size : integers_option("-ranks_per_node", {16}, 1, 1024))
        runs_.emplace_back(name, SimulatedRun{named_machine(name), ranks, static_cast<int>(size), smallest_piece(),
                                              !flag_option("-stock_kernels")});
    }
  }

  /// Writes the table of `simulate(run)` for each machine and size of node.
  template <class Simulate>
  void tabulate(Record common, const std::string &operation, Simulate simulate) {
    for (const auto &[machine, run] : runs_) {
      show_progress("simulating: " + operation);
      common["machine"] = machine;
      common["nodes"] = std::ceil(static_cast<double>(run.ranks) / run.ranks_per_node);
      common.insert({{"operation", operation}, {"ranks", static_cast<double>(run.ranks)}, {"source", "simulated"}});
      std::vector<Record> records = simulate(run);
      for (Record &record : records) record.insert(common.begin(), common.end());
      gains_.insert(number_in(records.back(), "speedup"));
      output_.write(records);
    }
  }

  void advise() const {
    const std::string lowest = fixed(*gains_.begin(), 1), highest = fixed(*gains_.rbegin(), 1);
    output_.say(std::string("Advice: ") +
                (*gains_.begin() >= 1 ? "run your program with -nap" : "try -nap with nap-compare") +
                ". In the simulation these are " + lowest + (lowest == highest ? "" : " to " + highest) +
                " times as fast as in stock PETSc.");
  }

 private:
  std::vector<std::pair<std::string, SimulatedRun>> runs_;
  Output &output_;
  std::set<double> gains_;
};

void simulate_matrix(Simulator &simulator, const Source &source, bool has_levels, int ranks) {
  const std::vector<SolverStep> solves = solver_steps_from_options();
  const auto iterations = static_cast<int>(integer_option("-iterations", 20, 1, 1 << 20));
  const Matrix A = source.problem ? generate(*source.problem) : load(source.name);
  const bool coarsens = has_levels || std::count(solves.begin(), solves.end(), SolverStep::multigrid) != 0;
  std::vector<SpreadLevel> levels;
  std::vector<MultigridLevel> hierarchy{{A, nullptr}};
  if (coarsens) hierarchy = multigrid_levels(A);
  for (const DistributedLevel &level : distribute(hierarchy, ranks))
    levels.push_back({spread(level.matrix), level.interpolation ? spread(*level.interpolation) : SpreadMatrix{}});
  Record common = size_columns(A.get());
  common["problem"] = source.name;

  for (const SolverStep solve : solves) {
    const std::vector<SpreadLevel> finest{{levels[0].matrix, {}}};
    simulator.tabulate(common, solve == SolverStep::cg ? "CG solve" : "multigrid solve", [&](const SimulatedRun &run) {
      return simulate_solve(run, solve == SolverStep::cg ? finest : levels, iterations);
    });
  }
  for (std::size_t i = 0; i < (has_levels ? levels.size() : solves.empty() ? 1 : 0); ++i) {
    if (has_levels) common = {{"problem", source.name}, {"level", static_cast<double>(i)}};
    const SpreadLevel &level = levels[i];
    simulator.tabulate(common, "MatMult", [&](const auto &run) { return simulate_product(run, level.matrix, false); });
    if (!has_levels || level.interpolation.empty()) continue;
    for (const bool restricts : {true, false}) {
      simulator.tabulate(common, restricts ? "MatRestrict" : "MatInterpolate",
                         [&](const auto &run) { return simulate_product(run, level.interpolation, restricts); });
    }
  }
}

int run(Output &output) {
  if (size_of(PETSC_COMM_WORLD) != 1) throw InputError("run this as one process; -ranks sets the number to simulate");
  const auto ranks = static_cast<int>(integer_option("-ranks", 256, 1, 4096));
  // All ranks open their shared memory at once.
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  Simulator simulator(ranks, output);
  if (flag_option("-collectives")) {
    for (const auto &[name, call, count] : {std::tuple{"reduction", CollectiveCall::reduction, 1},
                                            {"reduction", CollectiveCall::reduction, 32},
                                            {"reduction", CollectiveCall::reduction, 250},
                                            {"gather", CollectiveCall::gather, 1},
                                            {"gather", CollectiveCall::gather, 32}}) {
      simulator.tabulate(
          {{"problem", std::to_string(8 * count) + " bytes"}}, name,
          [call = call, count = count](const auto &run) { return simulate_collective_call(run, call, count); });
    }
  } else {
    const Workload workload = Workload::from_options(ranks);
    if (workload.partitions != std::vector<std::string>{"contiguous"})
      throw InputError("only -partition contiguous can be simulated");
    for (const Source &source : workload.sources) simulate_matrix(simulator, source, workload.levels, ranks);
  }
  simulator.advise();
  return 0;
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  const char *const about = "nap-simulate runs the plugin's exchanges, reductions and choices on a simulated cluster.";
  return nap::run_tool(argc, argv, "nap-simulate", {about, {nap::Workload::options(), nap::cluster_options}}, nap::run);
}
