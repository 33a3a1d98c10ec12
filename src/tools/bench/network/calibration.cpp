#include "tools/bench/network/calibration.hpp"

#include <iostream>

#include "tools/bench/harness/mat_vec.hpp"
#include "tools/common/options.hpp"
#include "tools/common/progress.hpp"
#include "tools/cost_model/probes.hpp"
#include "tools/io/machine_file.hpp"

namespace nap {
namespace {

/// All ranks work at once, each on a 27-point stencil of its own with the paper's 50,000 nonzeros.
Machine::Local measure_local_work() {
  const int ranks = size_of(PETSC_COMM_WORLD);
  const Matrix whole = generate(make_problem("stencil27", {0, std::int64_t{50000} * ranks, 0, 1}));
  PetscInt first_column = 0;
  call(MatGetOwnershipRangeColumn(whole.get(), &first_column, nullptr));
  const LocalRows rows = without_exchange(rows_of(whole.get()), first_column);
  auto nonzeros = static_cast<double>(rows.value.size());
  check(MPI_Allreduce(MPI_IN_PLACE, &nonzeros, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  const auto per_nonzero = [&](const Variant &variant) {
    MatVec product(build(PETSC_COMM_SELF, variant, rows), false);
    time_calls(product.operation(), 200);
    return typical_seconds(PETSC_COMM_WORLD, 50, product.operation()) / nonzeros;
  };
  constexpr PetscInt entries = 5000;
  Owned<Vec> x;
  Owned<Vec> y;
  call(VecCreateSeq(PETSC_COMM_SELF, entries, x.out()));
  call(VecDuplicate(x, y.out()));
  const double update = typical_seconds(PETSC_COMM_WORLD, 1000, [&] { call(VecAYPX(y, 0.5, x)); });
  return {per_nonzero(all_variants().front()), per_nonzero(all_variants().back()), update / (2 * entries)};
}

}  // namespace

void calibrate(const std::string &path) {
  const ResultFile file(path, "-calibrate");
  TopologyOptions options;
  options.ranks_per_node = static_cast<int>(integer_option("-nap_ranks_per_node", 0, 1, 1 << 30));
  const auto short_limit = static_cast<int>(integer_option("-short_limit", 496, 16, 1 << 16));
  const auto eager_limit = static_cast<int>(integer_option("-eager_limit", 8000, short_limit + 16, 1 << 19));
  const std::shared_ptr<Topology> topology = Topology::of(PETSC_COMM_WORLD, options);
  Topology::forget_all();
  Machine machine = probe_machine(topology, short_limit, eager_limit);
  machine.local = measure_local_work();
  file.write("# Measured by nap-bench -calibrate with " + std::to_string(topology->layout().node_size(0)) +
             " ranks a node.\n" + machine_file_text(machine));
  clear_progress();
  if (is_first_rank()) std::cout << machine_file_text(machine) << "Written to " << path << '\n';
}

}  // namespace nap
