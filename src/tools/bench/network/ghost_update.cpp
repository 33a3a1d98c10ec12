#include "tools/bench/network/ghost_update.hpp"

#include <petscdmda.h>

#include <list>

#include "tools/bench/harness/distance.hpp"
#include "tools/bench/harness/timing.hpp"
#include "tools/common/options.hpp"

namespace nap {
namespace {

struct Grid {
  Grid(PetscInt side, const char *sf_type) {
    const TemporaryOption scatter("-sf_type", sf_type);
    // As under -nap, so that the plugin sees the reductions.
    const TemporaryOption vectors("-nap_vectors", std::string(sf_type) == PETSCSFNAP ? "true" : "false");
    int ranks[3] = {0, 0, 0};
    check(MPI_Dims_create(size_of(PETSC_COMM_WORLD), 3, ranks));
    call(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX,
                      side * ranks[2], side * ranks[1], side * ranks[0], ranks[2], ranks[1], ranks[0], 1, 1, nullptr,
                      nullptr, nullptr, dm.out()));
    call(DMSetUp(dm));
    call(DMCreateGlobalVector(dm, global.out()));
    call(DMCreateLocalVector(dm, local.out()));
    call(VecSetRandom(global, nullptr));
  }

  Owned<DM> dm;
  Owned<Vec> global, local;
};

}  // namespace

std::vector<Record> compare_ghost_updates(PetscInt side) {
  const char *const types[] = {PETSCSFBASIC, PETSCSFNEIGHBOR, PETSCSFNAP};
  std::list<Grid> grids;
  std::vector<Operation> operations;
  for (const char *type : types) {
    const Grid &grid = grids.emplace_back(side, type);
    call(VecCopy(grids.front().global, grid.global));
    operations.emplace_back([&grid] { call(DMGlobalToLocal(grid.dm, grid.global, INSERT_VALUES, grid.local)); });
    // A star forest is upgraded at a reduction, of which real programs make many.
    time_calls(
        [&] {
          PetscScalar dot = 0;
          operations.back()();
          call(VecDot(grid.global, grid.global, &dot));
        },
        200);
  }
  const std::vector<Samples> samples = time_in_turn(operations);

  std::vector<Record> records;
  for (const Grid &grid : grids) {
    const std::size_t i = records.size();
    PetscInt points = 0;
    call(VecGetSize(grid.global, &points));
    const double error = relative_distance(grid.local, grids.front().local) == 0 ? 0 : 1;
    Record &record = records.emplace_back(Record{{"problem", "box stencil"},
                                                 {"operation", "DMGlobalToLocal"},
                                                 {"rows", static_cast<double>(points)},
                                                 {"ranks", static_cast<double>(size_of(PETSC_COMM_WORLD))},
                                                 {"source", "measured"},
                                                 {"variant", types[i]},
                                                 {"error", error}});
    record_times(record, samples[i], samples[0]);
    if (flag_option("-loopback")) record_loopback_traffic(record, operations[i]);
  }
  return records;
}

}  // namespace nap
