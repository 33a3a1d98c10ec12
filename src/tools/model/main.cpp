// nap-model: message counts and modelled times for any number of ranks, in one process.
#include <set>

#include "tools/common/options.hpp"
#include "tools/common/partition.hpp"
#include "tools/common/workload.hpp"
#include "tools/model/predictions.hpp"

namespace nap {
namespace {

const OptionGroup run_options{
    "The run to model",
    {
        {"-ranks", "N", "[1024]"},
        {"-ranks_per_node", "N", "[16]"},
        {"-ranks_per_domain", "N", "count the traffic between sockets of N ranks, as under -nap_domain node+socket"},
        {"-mat_nap_split_bytes", "N", "as for the matrix"},
        {"-machine", "FILE", "as nap-bench -calibrate writes it, blue-waters or infiniband [blue-waters]"},
        {"-solve", "[LIST]", "add a reduction, and an iteration of cg and a multigrid cycle [both]"},
    }};

class Predictor {
 public:
  Predictor(ModelledRun run, Output &output)
      : run_(std::move(run)), steps_(solver_steps_from_options()), output_(output) {}

  bool needs_whole_matrix() const { return std::count(steps_.begin(), steps_.end(), SolverStep::multigrid) != 0; }

  /// `A` may be null unless `needs_whole_matrix`.
  void predict(const Distribution &distribution, const Matrix &A, Record common) {
    const MatrixPrediction matrix(run_, distribution);
    common.merge(matrix.heading());
    output_.write(matrix.exchange_table(common));
    const std::vector<Record> cg =
        step_table(name_of(SolverStep::cg), cg_iteration_time(matrix.product(), run_.layout, run_.machine), common);
    cg_gains_.insert({number_in(cg.back(), "speedup"), number_in(cg.back(), "speedup_reversed")});
    if (!steps_.empty()) output_.write(step_table("reduction", reduction_time(run_.layout, run_.machine), common));
    for (const SolverStep step : steps_)
      output_.write(step == SolverStep::cg ? cg : step_table(name_of(step), predict_multigrid_cycle(run_, A), common));
  }

  void advise() const {
    const std::string lowest = fixed(*cg_gains_.begin(), 1);
    const std::string highest = fixed(*cg_gains_.rbegin(), 1);
    const std::string advice = *cg_gains_.rbegin() >= 1 ? "run your program with -nap" : "try nap-compare first";
    output_.say("Advice: " + advice + ". By this model, an iteration of CG will be " + lowest +
                (lowest == highest ? "" : " to " + highest) + " times as fast as in stock PETSc." +
                (steps_.empty() ? " -solve shows the times, and those of multigrid." : ""));
  }

 private:
  ModelledRun run_;
  std::vector<SolverStep> steps_;
  Output &output_;
  std::set<double> cg_gains_;
};

int run(Output &output) {
  if (size_of(PETSC_COMM_WORLD) != 1) throw InputError("run this as one process; -ranks sets the number to model");
  const auto ranks = static_cast<int>(integer_option("-ranks", 1024, 1, 1 << 22));
  const auto ranks_per_node = static_cast<int>(integer_option("-ranks_per_node", 16, 1, 4096));
  const auto ranks_per_domain = static_cast<int>(integer_option("-ranks_per_domain", 0, 1, ranks_per_node));
  Predictor predictor({Layout::uniform(ranks, ranks_per_node, ranks_per_domain),
                       named_machine(text_option("-machine").value_or("blue-waters")), smallest_piece()},
                      output);
  const Workload workload = Workload::from_options(ranks);
  const bool stores_matrices = workload.levels || workload.partitions != std::vector<std::string>{"contiguous"} ||
                               predictor.needs_whole_matrix();
  for (const Source &source : workload.sources) {
    if (source.problem && !stores_matrices) {
      predictor.predict(Distribution::contiguous(*source.problem, ranks), nullptr,
                        {{"problem", source.name}, {"partition", "contiguous"}});
      continue;
    }
    const std::vector<Matrix> matrices = workload.matrices(source);
    for (std::size_t level = 0; level < matrices.size(); ++level) {
      for (const std::string &kind : workload.partitions) {
        Record common{{"problem", source.name}, {"partition", kind}};
        if (workload.levels) common["level"] = static_cast<double>(level);
        const Partitioned parts = partition(matrices[level], kind, ranks);
        predictor.predict(distribution_of(parts.matrix, parts.row_starts, parts.column_starts), parts.matrix, common);
      }
    }
  }
  predictor.advise();
  return 0;
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  const char *const about =
      "nap-model counts each strategy's messages for any number of ranks, and models a solve's time.";
  return nap::run_tool(argc, argv, "nap-model", {about, {nap::Workload::options(), nap::run_options}}, nap::run);
}
