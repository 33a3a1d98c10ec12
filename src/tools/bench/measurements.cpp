#include "tools/bench/measurements.hpp"

#include "tools/bench/network/calibration.hpp"
#include "tools/bench/network/ghost_update.hpp"
#include "tools/bench/products/dense.hpp"
#include "tools/bench/products/galerkin.hpp"
#include "tools/bench/products/lifetime.hpp"
#include "tools/bench/products/reassembly.hpp"
#include "tools/bench/products/square.hpp"
#include "tools/bench/solvers/solves.hpp"
#include "tools/bench/solvers/sweeps.hpp"
#include "tools/bench/solvers/vectors.hpp"
#include "tools/common/options.hpp"

namespace nap {
namespace {

PetscInt count_option(const char *name, std::int64_t highest) {
  return static_cast<PetscInt>(integer_option(name, 0, 1, highest));
}

Record with_operation(Record record, const char *operation) {
  record["operation"] = operation;
  return record;
}

Tables time_product(const Subject &of) {
  const char *const operation = of.options.transposed ? "MatMultTranspose" : "MatMult";
  return {compare_variants(of.matrix.get(), of.options, with_operation(of.common, operation))};
}

Tables write_machine_file() {
  const std::string path = text_option("-calibrate").value_or("");
  calibrate(path.empty() ? "calibrated.machine" : path);
  return {};
}

// clang-format off
const Measurement measurements[] = {
    {{"-check", nullptr, "time nothing: check every strategy, transport and kernel against mpiaij"},
     [](const Subject &of) { return Tables{{check_all_settings(of.matrix.get(), with_operation(of.common, "check"))}}; },
     nullptr},
    {{"-ptap", nullptr, "time MatPtAP on each level of the GAMG hierarchy, and count its messages"},
     [](const Subject &of) { return compare_galerkin_products(of.matrix, of.common); }, nullptr},
    {{"-square", nullptr, "time the first MatTransposeMatMult of the matrix with itself"},
     [](const Subject &of) { return Tables{compare_squares(of.matrix.get(), of.common)}; }, nullptr},
    {{"-sweeps", "[LIST]", "time ilu, icc, sor, refactor and short [all]"},
     [](const Subject &of) { return compare_sweeps(of.matrix.get(), of.common); }, nullptr},
    {{"-solve", "[LIST]", "time an iteration of cg and a multigrid cycle [both]"},
     [](const Subject &of) { return compare_solver_steps(of.matrix, of.common); }, nullptr},
    {{"-uses", "N", "time whole lives: assembly and N products"},
     [](const Subject &of) {
       return Tables{compare_lifetimes(of.matrix.get(), of.options, count_option("-uses", 1 << 30), of.common)};
     }, nullptr},
    {{"-columns", "N", "time the product with a dense matrix of N columns"},
     [](const Subject &of) {
       return Tables{compare_dense_products(of.matrix.get(), of.options, count_option("-columns", 10000), of.common)};
     }, nullptr},
    {{"-reassembly", "N", "time MatSetValues of the elements of a mesh with N^3 cubes a rank"},
     nullptr, [] { return compare_reassemblies(count_option("-reassembly", 100)); }},
    {{"-ghost_update", "N", "time DMGlobalToLocal with N^3 points a rank, over -sf_type basic, neighbor and nap"},
     nullptr, [] { return Tables{compare_ghost_updates(count_option("-ghost_update", 1000))}; }},
    {{"-vectors", "N", "time VecDot, VecMDot and VecMAXPY with N entries a rank, beside MPI_Allreduce"},
     nullptr, [] { return compare_vector_operations(count_option("-vectors", 100000000)); }},
    {{"-calibrate", "[FILE]", "write a machine file for nap-model [calibrated.machine]"},
     nullptr, write_machine_file},
};
// clang-format on

}  // namespace

const Measurement &chosen_measurement() {
  static const Measurement by_default{{}, time_product, nullptr};
  const Measurement *chosen = &by_default;
  std::vector<std::string> given;
  for (const Measurement &measurement : measurements) {
    const ToolOption &option = measurement.option;
    if (option.value != nullptr ? !text_option(option.name) : !flag_option(option.name)) continue;
    given.emplace_back(option.name);
    chosen = &measurement;
  }
  // One would be run and the others ignored, and an ignored -check would seem to have passed.
  if (given.size() > 1) throw InputError("give only one of " + joined(given));
  return *chosen;
}

OptionGroup measurement_options() {
  OptionGroup group{"Measurements in place of the product (one at a time)", {}};
  for (const Measurement &measurement : measurements) group.options.push_back(measurement.option);
  return group;
}

}  // namespace nap
