#include "tools/simulate/collective_calls.hpp"

#include "comm/collective/gatherer.hpp"
#include "comm/collective/reducer.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/words.hpp"
#include "tools/simulate/simulation.hpp"

namespace nap {
namespace {

using Numbers = std::vector<std::int64_t>;

Numbers gather(Gatherer &ours, bool by_node) {
  const std::int64_t mine = ours.topology().rank();
  Numbers all(size_of(MPI_COMM_WORLD));
  if (by_node) ours.try_allgather(&mine, all.data(), {sizeof mine});
  else check(MPI_Allgather(&mine, 1, MPI_INT64_T, all.data(), 1, MPI_INT64_T, MPI_COMM_WORLD));
  return all;
}

Numbers reduce(Gatherer &ours, bool by_node) {
  const std::int64_t mine = ours.topology().rank();
  std::int64_t sum = mine;
  if (by_node) ours.topology().reducer().allreduce(&sum, 1, sum_of<std::int64_t>(MPI_INT64_T));
  else check(MPI_Allreduce(&mine, &sum, 1, MPI_INT64_T, MPI_SUM, MPI_COMM_WORLD));
  return {sum};
}

}  // namespace

std::vector<std::vector<Record>> simulate_collective_calls() {
  const std::shared_ptr<Topology> topology = simulated_topology();
  Gatherer *ours = nullptr;
  for (int call = 0; call <= policy::collective_calls_before_sharing; ++call)
    ours = topology->gatherer().for_next_call();
  if (ours == nullptr) throw InputError("collectives needs several nodes, with shared memory");
  for (std::uint64_t round = 0; round < policy::reductions_before_sharing; ++round) topology->reducer().agree({});

  std::vector<std::vector<Record>> tables;
  for (const auto &[name, operation] : {std::pair{"gather", &gather}, {"reduction", &reduce}}) {
    show_progress(std::string("simulating ") + name);
    std::vector<Record> &records = tables.emplace_back();
    Numbers expected;
    for (const bool by_node : {false, true}) {
      check(MPI_Barrier(MPI_COMM_WORLD));
      const double start = MPI_Wtime();
      const Numbers result = operation(*ours, by_node);
      const double seconds = largest_of_ranks(MPI_Wtime() - start);
      if (!by_node) expected = result;
      if (result != expected) throw std::runtime_error(std::string(name) + " differs from MPI's own");
      records.push_back({{"problem", "collectives"},
                         {"operation", name},
                         {"ranks", static_cast<double>(topology->layout().ranks())},
                         {"nodes", static_cast<double>(topology->layout().nodes())},
                         {"source", "simulated"},
                         {"variant", by_node ? "node-aware" : "mpi"},
                         {"seconds", seconds},
                         {"speedup", by_node ? number_in(records.front(), "seconds") / seconds : 1}});
    }
  }
  return tables;
}

}  // namespace nap
