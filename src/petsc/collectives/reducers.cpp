#include "petsc/collectives/reducers.hpp"

#include <cmath>
#include <cstring>

#include "comm/exchange/exchange.hpp"
#include "petsc/collectives/feature.hpp"
#include "petsc/core/object.hpp"
#include "petsc/exchange/object_exchange.hpp"

namespace nap {
namespace {

bool has_given_up(MPI_Comm comm) {
  void *unused = nullptr;
  int found = 0;
  const int given_up_key = reductions_feature.given_up_key;
  if (given_up_key != MPI_KEYVAL_INVALID) check(MPI_Comm_get_attr(comm, given_up_key, &unused, &found));
  return found != 0;
}

template <class FindTopology>
Reducer *attach_or_give_up(MPI_Comm comm, FindTopology find_topology) {
  try {
    return &Reducer::attach(comm, find_topology());
  } catch (const SharedFailure &failure) {
    reductions_feature.left_to_petsc.note(failure.what());
    int &given_up_key = reductions_feature.given_up_key;
    if (given_up_key == MPI_KEYVAL_INVALID) {
      check(MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, MPI_COMM_NULL_DELETE_FN, &given_up_key, nullptr));
    }
    check(MPI_Comm_set_attr(comm, given_up_key, nullptr));
    return nullptr;
  }
}

/// It logs no event, because PETSc also reduces while it prints its log.
PetscErrorCode make_reducer(MPI_Comm comm, PetscOptions options, Reducer **reducer) {
  Settings settings(Family::mat);
  Verdict verdict;
  bool given_up = false;

  PetscFunctionBegin;
  PetscCall(without_exceptions(comm, [&] {
    given_up = has_given_up(comm);
    if (!given_up) *reducer = Reducer::share_with_world(comm);
  }));
  if (given_up || *reducer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(settings.read_program_options(options));
  PetscCall(settings.compare(comm, &verdict));
  PetscCall(verdict.raise(comm));
  PetscCall(without_exceptions(
      comm, [&] { *reducer = attach_or_give_up(comm, [&] { return Topology::of(comm, topology_of(settings)); }); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode reduce(Reducer *reducer, MPI_Comm comm, void *values, std::int64_t count, const Reduction &reduction) {
  PetscFunctionBegin;
  if (!reducer) {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, static_cast<int>(count), reduction.type, reduction.op, comm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { reducer->allreduce(values, count, reduction); }));
  log_reduction();
  if (reducer->fallback()) without_shared_memory.note(reducer->fallback());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A communicator keeps its reducer for the sake of the bits, but after an error its new exchanges get a new topology.
void count_for_upgrades(MPI_Comm comm, Reducer &reducer) {
  if (!reducer.topology().is_forgotten()) Exchange::count_reductions(reducer.topology());
  else if (const std::shared_ptr<Topology> current = Topology::find(comm)) Exchange::count_reductions(*current);
}

PetscErrorCode reduce_for_vector(PetscObject object, void *values, std::int64_t count, const Reduction &reduction) {
  const Stopwatch watch(reductions_feature.seconds);
  MPI_Comm comm = comm_of(object);
  Reducer *reducer = nullptr;
  int ranks = 0;

  PetscFunctionBegin;
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    if (reductions_feature.is_on()) reducer = Reducer::find(comm);
    if (!reducer) ranks = size_of(comm);
  }));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  if (!reducer && reductions_feature.is_on()) PetscCall(make_reducer(comm, object->options, &reducer));
  if (reducer) ++reductions_feature.of_vectors;
  PetscCall(reduce(reducer, comm, values, count, reduction));
  if (reducer) PetscCall(without_exceptions(comm, [&] { count_for_upgrades(comm, *reducer); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode sum_over_ranks(PetscObject object, PetscReal *values, std::int64_t count) {
  return reduce_for_vector(object, values, count, sum_of<PetscReal>(MPIU_REAL));
}

PetscErrorCode largest_magnitude(PetscObject object, PetscReal *value) {
  // Read as integers, magnitudes keep their order and a NaN is the largest. MPI_MAX on reals may drop a NaN.
  double magnitude = std::fabs(static_cast<double>(*value));
  std::int64_t bits = 0;

  PetscFunctionBegin;
  std::memcpy(&bits, &magnitude, sizeof bits);
  PetscCall(reduce_for_vector(object, &bits, 1, largest_integer()));
  std::memcpy(&magnitude, &bits, sizeof bits);
  *value = static_cast<PetscReal>(magnitude);
  PetscFunctionReturn(PETSC_SUCCESS);
}

Reducer *reducer_if_nodes_are_known(MPI_Comm comm) {
  if (Reducer *known = Reducer::find(comm)) return known;
  if (has_given_up(comm)) return nullptr;
  if (Reducer *shared = Reducer::share_with_world(comm)) return shared;
  std::shared_ptr<Topology> topology = Topology::find(comm);
  return topology ? attach_or_give_up(comm, [&] { return topology; }) : nullptr;
}

Reducer *reducer_of_all_sums(MPI_Comm comm) {
  Reducer *reducer = Reducer::find(comm);
  if (!reducer && size_of(comm) > 1 && make_reducer(comm, nullptr, &reducer) != PETSC_SUCCESS)
    throw std::runtime_error("the nodes of a communicator could not be found");
  return reducer;
}

}  // namespace nap
