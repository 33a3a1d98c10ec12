// nap-bench: checks and times our products beside PETSc's.
#include <cmath>
#include <iostream>

#include "tools/bench/calibration.hpp"
#include "tools/bench/comparison.hpp"
#include "tools/bench/dense.hpp"
#include "tools/bench/galerkin.hpp"
#include "tools/bench/ghost_update.hpp"
#include "tools/bench/lifetime.hpp"
#include "tools/bench/sweeps.hpp"
#include "tools/bench/vectors.hpp"
#include "tools/common/options.hpp"
#include "tools/common/output.hpp"
#include "tools/common/partition.hpp"
#include "tools/common/workload.hpp"

namespace nap {
namespace {

const char *const usage = R"(Measurements:
  -variants LIST           beside mpiaij: neighbor, mpisell, mpiaijsell, mpibaij, hypre, read, mpiaijnap [all these],
                           sf_nap, standard, direct, two_step, three_step
  -transpose               time MatMultTranspose
  -columns N               time the product with a dense matrix of N columns
  -change_every N          announce new values every N products
  -uses N                  time whole lives: assembly and N products
  -sweeps [LIST]           time ilu, icc, sor, refactor and short [all] in place of products
  -ptap                    time MatPtAP on each level of the GAMG hierarchy, and count its messages
  -rounds N                turns that each variant gets [11]
  -milliseconds N          length of a turn [20]
  -loopback                add the kernel's counts of loopback packets and bytes
  -check                   time nothing: check every strategy, transport and kernel against mpiaij
  -ghost_update N          time DMGlobalToLocal with N^3 points a rank, over -sf_type basic, neighbor and nap
  -vectors N               time VecDot, VecMDot and VecMAXPY with N entries a rank, beside MPI_Allreduce
  -calibrate [FILE]        write a machine file for nap-model [calibrated.machine]
  -short_limit N           for -calibrate: bytes of the largest short message [496]
  -eager_limit N           and of the largest eager one [8000]
)";

double number(const Record &record, const char *column) { return std::get<double>(record.at(column)); }

/// Whether every product agrees with MPIAIJ's; says which does not.
bool all_agree(const std::vector<Record> &records) {
  bool agree = true;
  for (const Record &record : records) {
    if (record.count("error") == 0 || number(record, "error") <= tolerance) continue;
    agree = false;
    if (rank_in(PETSC_COMM_WORLD) != 0) continue;
    std::cerr << "nap-bench: " << std::get<std::string>(record.at("variant")) << " differs from stock PETSc by "
              << number(record, "error") << " of the result's norm\n";
  }
  return agree;
}

bool write_all(const std::vector<std::vector<Record>> &tables, Output &output) {
  bool agree = true;
  for (const std::vector<Record> &records : tables) {
    output.write(records);
    agree = all_agree(records) && agree;
  }
  return agree;
}

void record_crossover(std::vector<Record> &partitioned, const std::vector<Record> &before) {
  for (Record &record : partitioned) {
    for (const Record &other : before) {
      if (other.at("variant") != record.at("variant") || record.count("seconds") == 0) continue;
      const double gain = number(other, "seconds") - number(record, "seconds");
      record["partition_pays_after"] = gain > 0 ? std::ceil(number(record, "partition_seconds") / gain) : HUGE_VAL;
    }
  }
}

bool measure(const Matrix &A, Record common, const Workload &workload, const ComparisonOptions &options,
             Output &output) {
  const int ranks = size_of(PETSC_COMM_WORLD);
  const bool only_check = flag_option("-check");
  const std::int64_t uses = integer_option("-uses", 0, 1, 1 << 30);
  const auto columns = static_cast<PetscInt>(integer_option("-columns", 0, 1, 10000));
  common.merge(size_columns(A.get()));
  common.insert({{"ranks", static_cast<double>(ranks)},
                 {"operation", only_check           ? "check"
                               : options.transposed ? "MatMultTranspose"
                                                    : "MatMult"},
                 {"source", "measured"}});
  bool agree = true;
  std::vector<Record> before;
  for (const std::string &kind : workload.partitions) {
    const Partitioned parts = partition(A, kind, ranks);
    common["partition"] = kind;
    common["partition_seconds"] = parts.seconds;
    Mat B = parts.matrix.get();
    if (const bool sweeps = text_option("-sweeps").has_value(); sweeps || flag_option("-ptap")) {
      agree = write_all(sweeps ? compare_sweeps(B, common) : compare_galerkin_products(parts.matrix, common), output) &&
              agree;
      continue;
    }
    std::vector<Record> records = only_check    ? std::vector<Record>{check_all_settings(B, common)}
                                  : columns > 0 ? compare_dense_products(B, options, columns, common)
                                  : uses > 0    ? compare_lifetimes(B, options, uses, common)
                                                : compare_variants(B, options, common, output);
    if (kind == "scotch") record_crossover(records, before);
    output.write(records);
    agree = all_agree(records) && agree;
    before = records;
  }
  return agree;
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

int run() {
  if (const std::optional<std::string> path = text_option("-calibrate")) {
    calibrate(path->empty() ? "calibrated.machine" : *path);
    return 0;
  }
  if (const std::int64_t side = integer_option("-ghost_update", 0, 1, 1000)) {
    const std::vector<Record> records = compare_ghost_updates(static_cast<PetscInt>(side));
    Output().write(records);
    return all_agree(records) ? 0 : 1;
  }
  if (const std::int64_t entries = integer_option("-vectors", 0, 1, 100000000)) {
    Output output;
    return write_all(compare_vector_operations(static_cast<PetscInt>(entries)), output) ? 0 : 1;
  }
  // The baseline must be stock PETSc whatever the environment asks for.
  const TemporaryOption nothing("-nap", "false");
  const TemporaryOption stock("-nap_replace_mpiaij", "false");
  const Workload workload = Workload::from_options(size_of(PETSC_COMM_WORLD));
  const ComparisonOptions options = ComparisonOptions::from_options();
  Output output;
  find_nodes();
  bool agree = true;
  for (const Source &source : workload.sources) {
    const std::vector<Matrix> matrices = workload.matrices(source);
    for (std::size_t level = 0; level < matrices.size(); ++level) {
      Record common{{"problem", source.name}};
      if (workload.levels) common["level"] = static_cast<double>(level);
      agree = measure(matrices[level], common, workload, options, output) && agree;
    }
  }
  return agree ? 0 : 1;
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  const std::string about = "nap-bench checks and times node-aware products beside PETSc's. Run it with mpiexec.\n";
  return nap::run_tool(argc, argv, "nap-bench", about + nap::Workload::usage + nap::usage, nap::run);
}
