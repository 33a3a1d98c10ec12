// nap-model: message counts and modelled times for any number of ranks, in one process.
#include <filesystem>
#include <limits>

#include "plan/model/cost_model.hpp"
#include "tools/common/options.hpp"
#include "tools/common/output.hpp"
#include "tools/common/partition.hpp"
#include "tools/common/traffic_columns.hpp"
#include "tools/common/workload.hpp"
#include "tools/io/machine_file.hpp"
#include "tools/problems/distribution.hpp"

namespace nap {
namespace {

const char *const usage = R"(The run to model:
  -ranks N                 [1024]
  -ranks_per_node N        [16]
  -mat_nap_split_bytes N   as for the matrix
  -machine FILE            parameters, as nap-bench -calibrate writes them [Blue Waters]
)";

struct Run {
  Layout layout;
  Machine machine;
  std::int64_t smallest_piece;
};

class ModelWithProgress final : public CostModel {
 public:
  ModelWithProgress(const Run &run, Output &output)
      : CostModel(run.layout, run.machine, sizeof(PetscScalar)), output_(output) {}
  void progress(double share) override {
    output_.progress("counting messages, " + std::to_string(static_cast<int>(100 * share)) + "%");
  }

 private:
  Output &output_;
};

/// Beside the program in a build folder, or in the data folder of an installation.
std::string default_machine_file() {
  const std::filesystem::path folder = std::filesystem::read_symlink("/proc/self/exe").parent_path();
  const std::filesystem::path built = folder / "machines/blue-waters.machine";
  return std::filesystem::exists(built) ? built : folder / NAP_DATA_FROM_BIN / "machines/blue-waters.machine";
}

std::int64_t smallest_piece() {
  Owned<Mat> A;
  PetscInt bytes = 0;
  call(MatCreateMPIAIJNAP(PETSC_COMM_SELF, 0, 0, 0, 0, 0, nullptr, 0, nullptr, A.out()));
  call(MatNAPGetSplitBytes(A, &bytes));
  return (bytes + std::int64_t{sizeof(PetscScalar)} - 1) / std::int64_t{sizeof(PetscScalar)};
}

Distribution distribute(const Partitioned &parts) {
  const auto rows = std::make_shared<LocalRows>(rows_of(parts.matrix.get()));
  return {parts.row_starts, parts.column_starts, [rows](std::int64_t row, Row &out) {
            out.columns.assign(rows->column.begin() + rows->start[row], rows->column.begin() + rows->start[row + 1]);
          }};
}

void model(const Run &run, const Distribution &distribution, Record common, Output &output) {
  if (distribution.column_starts[1] > std::numeric_limits<Index>::max()) {
    throw InputError("a rank would own more columns than 32-bit indices can count; use more ranks");
  }
  ModelWithProgress costs(run, output);
  std::int64_t nonzeros_twice = 0;
  take_census(
      run.layout, [&](int rank) { return distribution.ghosts_of(rank, nonzeros_twice); }, run.smallest_piece, costs);
  common.insert({{"operation", "exchange"},
                 {"rows", static_cast<double>(distribution.row_starts.back())},
                 {"nonzeros", static_cast<double>(nonzeros_twice) / 2},
                 {"ranks", static_cast<double>(run.layout.ranks())},
                 {"nodes", static_cast<double>(run.layout.nodes())},
                 {"source", "modelled"}});
  std::vector<Record> records;
  for (const Strategy strategy : {Strategy::direct, Strategy::two_step, Strategy::three_step}) {
    Record &record = records.emplace_back(common);
    const double seconds = costs.seconds(strategy);
    record["variant"] = name_of(strategy);
    record["seconds"] = seconds;
    record["speedup"] = seconds > 0 ? costs.seconds(Strategy::direct) / seconds : 1;
    for (int rank = 0; rank < run.layout.ranks(); ++rank)
      add_traffic(record, costs.sent_by(strategy, rank), sizeof(PetscScalar));
  }
  records.front()["choice"] = "the messages of standard";
  output.write(records);
}

int run() {
  if (size_of(PETSC_COMM_WORLD) != 1) throw InputError("run this as one process; -ranks sets the number to model");
  const auto ranks = static_cast<int>(integer_option("-ranks", 1024, 1, 1 << 22));
  const auto ranks_per_node = static_cast<int>(integer_option("-ranks_per_node", 16, 1, 4096));
  const Run run{Layout::uniform(ranks, ranks_per_node),
                read_machine_file(text_option("-machine").value_or(default_machine_file())), smallest_piece()};
  const Workload workload = Workload::from_options(ranks);
  Output output;
  for (const Source &source : workload.sources) {
    // A generated matrix is never stored unless it has to be.
    if (source.problem && !workload.levels && workload.partitions == std::vector<std::string>{"contiguous"}) {
      model(run, Distribution::contiguous(*source.problem, ranks),
            {{"problem", source.name}, {"partition", "contiguous"}}, output);
      continue;
    }
    const std::vector<Matrix> matrices = workload.matrices(source);
    for (std::size_t level = 0; level < matrices.size(); ++level) {
      for (const std::string &kind : workload.partitions) {
        Record common{{"problem", source.name}, {"partition", kind}};
        if (workload.levels) common["level"] = static_cast<double>(level);
        model(run, distribute(partition(matrices[level], kind, ranks)), common, output);
      }
    }
  }
  return 0;
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  const std::string about =
      "nap-model counts each strategy's messages for any number of ranks, and models their time.\n";
  return nap::run_tool(argc, argv, "nap-model", about + nap::Workload::usage + nap::usage, nap::run);
}
