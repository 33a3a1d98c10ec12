#include "tools/bench/solvers/vectors.hpp"

#include <array>
#include <cmath>
#include <list>

#include "tools/bench/harness/distance.hpp"
#include "tools/bench/harness/timing.hpp"
#include "tools/common/options.hpp"

namespace nap {
namespace {

/// Half of GMRES's default restart length.
constexpr int basis_size = 15;

struct Vectors {
  Vectors(PetscInt entries, bool ours) {
    const TemporaryOption choice("-nap_vectors", ours ? "true" : "false");
    Owned<PetscRandom> random;
    call(PetscRandomCreate(PETSC_COMM_WORLD, random.out()));
    call(VecCreateMPI(PETSC_COMM_WORLD, entries, PETSC_DETERMINE, x.out()));
    call(VecSetRandom(x, random));
    for (int j = 0; j < basis_size; ++j) {
      call(VecDuplicate(x, owned[j].out()));
      call(VecSetRandom(basis[j] = owned[j], random));
      factors[j] = static_cast<PetscReal>(1e-3 * (j - 7));
    }
  }

  // Each leaves numbers in `results` by which it can be checked.
  void dot() { call(VecDot(x, basis[0], results.data())); }
  void mdot() { call(VecMDot(x, basis_size, basis.data(), results.data())); }
  void maxpy() { call(VecMAXPY(x, basis_size, factors.data(), basis.data())); }

  Owned<Vec> x;
  std::array<Owned<Vec>, basis_size> owned;
  std::array<Vec, basis_size> basis{};
  std::array<PetscScalar, basis_size> factors{}, results{};
};

/// Asks Open MPI for its hierarchical collectives. Null under another MPI, and on one node, where they do not apply.
Comm hierarchical_communicator() {
  Comm comm;
#if defined(OPEN_MPI)
  Comm node;
  Info info;
  check(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, node.out()));
  if (size_of(node) == size_of(PETSC_COMM_WORLD)) return comm;
  check(MPI_Info_create(info.out()));
  check(MPI_Info_set(info, "ompi_comm_coll_preference", "han"));
  check(MPI_Comm_dup_with_info(PETSC_COMM_WORLD, info, comm.out()));
#endif
  return comm;
}

Operation bare_allreduce(MPI_Comm comm) {
  return [comm] {
    double value = 1;
    check(MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, comm));
  };
}

}  // namespace

std::vector<std::vector<Record>> compare_vector_operations(PetscInt entries) {
  const Comm hierarchical = hierarchical_communicator();
  const int ranks = size_of(PETSC_COMM_WORLD);
  std::vector<std::vector<Record>> tables;
  for (const auto &[name, step] :
       {std::pair{"VecDot", &Vectors::dot}, {"VecMDot", &Vectors::mdot}, {"VecMAXPY", &Vectors::maxpy}}) {
    Vectors stock(entries, false);
    Vectors ours(entries, true);
    std::vector<const char *> variants{"mpi", "nap"};
    std::vector<Operation> operations;
    for (Vectors *vectors : {&stock, &ours}) {
      operations.emplace_back([vectors, step = step] { (vectors->*step)(); });
      time_calls(operations.back(), 50);
      if (step == &Vectors::maxpy) vectors->dot();
    }
    const double error = relative_distance(ours.results.data(), stock.results.data(), basis_size);
    for (const auto &[peer, comm] :
         {std::pair<const char *, MPI_Comm>{"MPI_Allreduce", PETSC_COMM_WORLD}, {"han", hierarchical}}) {
      if (step != &Vectors::dot || comm == MPI_COMM_NULL) continue;
      variants.push_back(peer);
      operations.push_back(bare_allreduce(comm));
    }
    const std::vector<Samples> samples = time_in_turn(operations);
    std::vector<Record> &records = tables.emplace_back();
    for (std::size_t i = 0; i < variants.size(); ++i) {
      Record &record = records.emplace_back(Record{{"problem", "vectors"},
                                                   {"operation", name},
                                                   {"rows", static_cast<double>(entries) * ranks},
                                                   {"ranks", static_cast<double>(ranks)},
                                                   {"source", "measured"},
                                                   {"variant", variants[i]}});
      if (i == 1) record["error"] = error;
      record_times(record, samples[i], samples[0]);
    }
  }
  return tables;
}

}  // namespace nap
