// nap-bench: checks and times our products beside PETSc's.
#include <cmath>
#include <iostream>

#include "tools/bench/advice.hpp"
#include "tools/bench/calibration.hpp"
#include "tools/bench/comparison.hpp"
#include "tools/bench/dense.hpp"
#include "tools/bench/galerkin.hpp"
#include "tools/bench/ghost_update.hpp"
#include "tools/bench/lifetime.hpp"
#include "tools/bench/solves.hpp"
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
  -solve [LIST]            time an iteration of cg and a multigrid cycle [both]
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

/// Whether every result agrees with stock PETSc's; says which does not.
bool all_agree(const std::vector<std::vector<Record>> &tables) {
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

/// The tables of one partition of one matrix.
std::vector<std::vector<Record>> compare(const Matrix &A, const ComparisonOptions &options, Record common) {
  if (text_option("-sweeps")) return compare_sweeps(A.get(), common);
  if (text_option("-solve")) return compare_solver_steps(A, common);
  if (flag_option("-ptap")) return compare_galerkin_products(A, common);
  if (const std::int64_t uses = integer_option("-uses", 0, 1, 1 << 30))
    return {compare_lifetimes(A.get(), options, uses, common)};
  if (const std::int64_t columns = integer_option("-columns", 0, 1, 10000))
    return {compare_dense_products(A.get(), options, static_cast<PetscInt>(columns), common)};
  const bool only_check = flag_option("-check");
  common["operation"] = only_check ? "check" : options.transposed ? "MatMultTranspose" : "MatMult";
  return {only_check ? std::vector{check_all_settings(A.get(), common)} : compare_variants(A.get(), options, common)};
}

void measure(const Matrix &A, Record common, const Workload &workload, const ComparisonOptions &options,
             Output &output) {
  const int ranks = size_of(PETSC_COMM_WORLD);
  common.merge(size_columns(A.get()));
  common.insert({{"ranks", static_cast<double>(ranks)}, {"source", "measured"}});
  std::vector<std::vector<Record>> before;
  for (const std::string &kind : workload.partitions) {
    const Partitioned parts = partition(A, kind, ranks);
    common["partition"] = kind;
    common["partition_seconds"] = parts.seconds;
    std::vector<std::vector<Record>> tables = compare(parts.matrix, options, common);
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

void measure_matrices(Output &output) {
  const Workload workload = Workload::from_options(size_of(PETSC_COMM_WORLD));
  const ComparisonOptions options = ComparisonOptions::from_options();
  find_nodes();
  for (const Source &source : workload.sources) {
    const std::vector<Matrix> matrices = workload.matrices(source);
    for (std::size_t level = 0; level < matrices.size(); ++level) {
      Record common{{"problem", source.name}};
      if (workload.levels) common["level"] = static_cast<double>(level);
      measure(matrices[level], common, workload, options, output);
    }
  }
}

/// One would be run and the others ignored, and an ignored -check would seem to have passed.
void refuse_several_measurements() {
  std::vector<std::string> given;
  for (const char *name : {"-check", "-ptap"}) {
    if (flag_option(name)) given.emplace_back(name);
  }
  for (const char *name : {"-sweeps", "-solve", "-uses", "-columns", "-ghost_update", "-vectors", "-calibrate"}) {
    if (text_option(name)) given.emplace_back(name);
  }
  if (given.size() > 1) throw InputError("give only one of " + joined(given));
}

int run(Output &output) {
  refuse_several_measurements();
  // The baseline must be stock PETSc whatever the environment asks for.
  const TemporaryOption nothing("-nap", "false");
  const TemporaryOption stock("-nap_replace_mpiaij", "false");
  if (const std::optional<std::string> path = text_option("-calibrate")) {
    calibrate(path->empty() ? "calibrated.machine" : *path);
  } else if (const std::int64_t side = integer_option("-ghost_update", 0, 1, 1000)) {
    output.write(compare_ghost_updates(static_cast<PetscInt>(side)));
  } else if (const std::int64_t entries = integer_option("-vectors", 0, 1, 100000000)) {
    for (const auto &records : compare_vector_operations(static_cast<PetscInt>(entries))) output.write(records);
  } else {
    measure_matrices(output);
  }
  if (!all_agree(output.tables())) return 1;
  if (flag_option("-check")) output.say("All products agree with stock PETSc's.");
  if (const std::string advice = advice_from(output.tables()); !advice.empty()) output.say(advice);
  return 0;
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  const std::string about = "nap-bench checks and times node-aware products beside PETSc's. Run it with mpiexec.\n";
  return nap::run_tool(argc, argv, "nap-bench", about + nap::Workload::usage + nap::usage, nap::run);
}
