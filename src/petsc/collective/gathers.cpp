// PETSc's gathers, scans and broadcasts. Every PetscLayoutSetUp makes a gather, and so does every new vector.
#include <cstring>
#include <vector>

#include "petsc/check/check.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/collective/mpi_import.hpp"
#include "petsc/comm/collectives.hpp"

namespace nap {
namespace {

/// `ours(collectives)` returns whether it has made the call, and `mpis_own(result)` is MPI's version of it.
/// `bytes_of_result(collectives)` is asked only under -nap_check.
template <class Ours, class MpisOwn, class BytesOfResult>
int serve(const char *name, MPI_Comm comm, void *result, Ours ours, MpisOwn mpis_own, BytesOfResult bytes_of_result) {
  return as_mpi_call([&] {
    Collectives *const collectives = collectives_for(comm, Feature::collectives);
    if (!collectives) return mpis_own(result);
    const Stopwatch watch(Activity::collectives);
    auto *const first = static_cast<unsigned char *>(result);
    std::vector<unsigned char> expected(first, first + (must_check() ? bytes_of_result(*collectives) : 0));
    if (!ours(*collectives)) return mpis_own(result);
    ++ledger[Count::gathers];
    if (!must_check()) return MPI_SUCCESS;
    // MPI refuses a null buffer in some calls.
    expected.reserve(1);
    check(mpis_own(expected.data()));
    const bool agrees = expect_same_bytes({Feature::collectives, name, nullptr}, result, expected.data(),
                                          expected.size()) == PETSC_SUCCESS;
    return agrees ? MPI_SUCCESS : MPI_ERR_OTHER;
  });
}

template <class MpisOwn>
int gather(const char *name, const void *mine, void *all, const Shares &shares, MPI_Comm comm, MpisOwn mpis_own) {
  const auto ours = [&](Collectives &collectives) {
    const void *const own_place = static_cast<std::byte *>(all) + shares.start_of(collectives.topology().rank());
    return collectives.try_allgather(mine == MPI_IN_PLACE ? own_place : mine, all, shares);
  };
  return serve(name, comm, all, ours, mpis_own, [&](const Collectives &collectives) {
    std::size_t end = 0;
    for (int rank = 0; rank < collectives.topology().layout().ranks(); ++rank)
      end = std::max(end, shares.bytes_of(rank) > 0 ? shares.start_of(rank) + shares.bytes_of(rank) : 0);
    return end;
  });
}

/// Zero unless both sides of a gather have the same plain type.
std::size_t bytes_of_unit(const void *mine, MPI_Datatype own_type, MPI_Datatype type) {
  return mine == MPI_IN_PLACE || own_type == type ? bytes_of_plain(type) : 0;
}

int allgather(const void *mine, int own_count, MPI_Datatype own_type, void *all, int count, MPI_Datatype type,
              MPI_Comm comm) {
  const auto mpis_own = [&](void *to) { return (MPI_Allgather)(mine, own_count, own_type, to, count, type, comm); };
  const std::size_t bytes = bytes_of_unit(mine, own_type, type) * std::max(count, 0);
  return bytes > 0 ? gather("MPI_Allgather", mine, all, {bytes}, comm, mpis_own) : mpis_own(all);
}

int allgatherv(const void *mine, int own_count, MPI_Datatype own_type, void *all, const int counts[],
               const int starts[], MPI_Datatype type, MPI_Comm comm) {
  const auto mpis_own = [&](void *to) {
    return (MPI_Allgatherv)(mine, own_count, own_type, to, counts, starts, type, comm);
  };
  const std::size_t bytes = bytes_of_unit(mine, own_type, type);
  return bytes > 0 ? gather("MPI_Allgatherv", mine, all, {bytes, counts, starts}, comm, mpis_own) : mpis_own(all);
}

int broadcast(void *data, int count, MPI_Datatype type, int root, MPI_Comm comm) {
  const auto mpis_own = [&](void *to) { return (MPI_Bcast)(to, count, type, root, comm); };
  const std::size_t bytes = bytes_of_plain(type) * std::max(count, 0);
  const auto ours = [&](Collectives &collectives) {
    return root >= 0 && root < collectives.topology().layout().ranks() && collectives.try_broadcast(data, bytes, root);
  };
  if (bytes == 0) return mpis_own(data);
  return serve("MPI_Bcast", comm, data, ours, mpis_own, [&](const Collectives &) { return bytes; });
}

template <bool inclusive, class Integer>
bool try_sums(Collectives &collectives, const void *source, void *target, int count) {
  constexpr int most = 16;
  std::int64_t sums[most];
  const auto *const own = static_cast<const Integer *>(source == MPI_IN_PLACE ? target : source);
  if (count > most) return false;
  std::copy_n(own, count, sums);
  if (!collectives.try_exclusive_sums(sums, count)) return false;
  // MPI leaves the first rank's exclusive sums as they were, and PETSc has set them to zero beforehand.
  for (int i = 0; i < count && (inclusive || collectives.topology().rank() > 0); ++i)
    static_cast<Integer *>(target)[i] = static_cast<Integer>(sums[i] + (inclusive ? own[i] : 0));
  return true;
}

template <bool inclusive>
int scan(const void *source, void *target, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm) {
  const auto mpis_own = [&](void *to) {
    return (inclusive ? MPI_Scan : MPI_Exscan)(source, to, count, type, op, comm);
  };
  const std::size_t bytes = op == MPI_SUM && count > 0 ? bytes_of_integer(type) : 0;
  const auto ours = [&](Collectives &collectives) {
    return (bytes == sizeof(int) ? try_sums<inclusive, int> : try_sums<inclusive, PetscInt64>)(collectives, source,
                                                                                               target, count);
  };
  if (bytes == 0) return mpis_own(target);
  return serve(inclusive ? "MPI_Scan" : "MPI_Exscan", comm, target, ours, mpis_own,
               [&](const Collectives &) { return bytes * count; });
}

}  // namespace

PetscErrorCode hook_gathers() {
  redirect_imports(
      {import_as("MPI_Allgather", allgather), import_as("MPI_Allgatherv", allgatherv),
       import_as("MPI_Bcast", broadcast), import_as("MPI_Scan", scan<true>), import_as("MPI_Exscan", scan<false>)},
      Importers::petsc);
  return PETSC_SUCCESS;
}

}  // namespace nap
