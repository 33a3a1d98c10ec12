// nap-bench: checks and times our products beside PETSc's.
#include <cmath>
#include <iostream>

#include "tools/bench/advice.hpp"
#include "tools/bench/measurements.hpp"
#include "tools/common/options.hpp"
#include "tools/common/output.hpp"
#include "tools/common/partition.hpp"
#include "tools/common/workload.hpp"

namespace nap {
namespace {

const OptionGroup timing_options{"How to measure",
                                 {
                                     {"-variants", "LIST",
                                      "beside mpiaij: neighbor, mpisell, mpiaijsell, mpibaij, hypre, read, mpiaijnap "
                                      "[all these],\nsf_nap, standard, direct, two_step, three_step"},
                                     {"-transpose", nullptr, "time MatMultTranspose"},
                                     {"-change_every", "N", "announce new values every N products"},
                                     {"-rounds", "N", "turns that each variant gets [11]"},
                                     {"-milliseconds", "N", "length of a turn [20]"},
                                     {"-loopback", nullptr, "add the kernel's counts of loopback packets and bytes"},
                                     {"-short_limit", "N", "for -calibrate: bytes of the largest short message [496]"},
                                     {"-eager_limit", "N", "and of the largest eager one [8000]"},
                                 }};

/// Whether every result agrees with stock PETSc's; says which does not.
bool all_agree(const Tables &tables) {
  bool agree = true;
  for (const std::vector<Record> &records : tables) {
    for (const Record &record : records) {
      if (record.count("error") == 0 || number_in(record, "error") <= tolerance) continue;
      agree = false;
      if (!is_first_rank()) continue;
      std::cerr << "nap-bench: " << text_in(record, "variant");
      if (std::isinf(number_in(record, "error"))) std::cerr << " or stock PETSc has a result that is not finite\n";
      else std::cerr << " differs from stock PETSc by " << number_in(record, "error") << " of the result's norm\n";
    }
  }
  return agree;
}

void record_crossover(std::vector<Record> &partitioned, const std::vector<Record> &before) {
  for (Record &record : partitioned) {
    for (const Record &other : before) {
      if (other.at("variant") != record.at("variant") || record.count("seconds") == 0) continue;
      const double gain = number_in(other, "seconds") - number_in(record, "seconds");
      record["partition_pays_after"] = gain > 0 ? std::ceil(number_in(record, "partition_seconds") / gain) : HUGE_VAL;
    }
  }
}

void measure(const Measurement &measurement, const Matrix &A, Record common, const Workload &workload,
             const ComparisonOptions &options, Output &output) {
  const int ranks = size_of(PETSC_COMM_WORLD);
  common.merge(size_columns(A.get()));
  common.insert({{"ranks", static_cast<double>(ranks)}, {"source", "measured"}});
  Tables before;
  for (const std::string &kind : workload.partitions) {
    const Partitioned parts = partition(A, kind, ranks);
    common["partition"] = kind;
    common["partition_seconds"] = parts.seconds;
    Tables tables = measurement.of_matrix({parts.matrix, options, common});
    for (std::size_t i = 0; i < tables.size(); ++i) {
      if (kind == "scotch" && tables.size() == before.size()) record_crossover(tables[i], before[i]);
      output.write(tables[i]);
    }
    before = tables;
  }
}

/// The communicator's table of nodes is made once, and is no part of a matrix's set-up.
void find_nodes() {
  const TemporaryOption quiet("-mat_nap_view", "false");
  const TemporaryOption route("-mat_nap_strategy", "direct");
  const Matrix stock = generate(make_problem("banded", {size_of(PETSC_COMM_WORLD), 0, 3, 1}));
  const Built ours = build(PETSC_COMM_WORLD, all_variants().back(), rows_of(stock.get()));
  Owned<Vec> x;
  Owned<Vec> y;
  call(MatCreateVecs(ours.matrix.get(), x.out(), y.out()));
  call(MatMult(ours.matrix.get(), x, y));
}

void measure_matrices(const Measurement &measurement, Output &output) {
  const Workload workload = Workload::from_options(size_of(PETSC_COMM_WORLD));
  const ComparisonOptions options = ComparisonOptions::from_options();
  find_nodes();
  for (const Source &source : workload.sources) {
    const std::vector<Matrix> matrices = workload.matrices(source);
    for (std::size_t level = 0; level < matrices.size(); ++level) {
      Record common{{"problem", source.name}};
      if (workload.levels) common["level"] = static_cast<double>(level);
      measure(measurement, matrices[level], common, workload, options, output);
    }
  }
}

int run(Output &output) {
  const Measurement &measurement = chosen_measurement();
  // The baseline must be stock PETSc whatever the environment asks for.
  const TemporaryOption nothing("-nap", "false");
  const TemporaryOption stock("-nap_replace_mpiaij", "false");
  if (measurement.of_matrix != nullptr) measure_matrices(measurement, output);
  else
    for (const std::vector<Record> &table : measurement.without_matrix()) output.write(table);
  if (!all_agree(output.tables())) return 1;
  if (flag_option("-check")) output.say("All products agree with stock PETSc's.");
  if (const std::string advice = advice_from(output.tables()); !advice.empty()) output.say(advice);
  return 0;
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  const nap::Usage usage{"nap-bench checks and times node-aware products beside PETSc's. Run it with mpiexec.",
                         {nap::Workload::options(), nap::measurement_options(), nap::timing_options}};
  return nap::run_tool(argc, argv, "nap-bench", usage, nap::run);
}
