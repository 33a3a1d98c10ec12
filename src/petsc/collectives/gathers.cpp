// PETSc's gathers. Every PetscLayoutSetUp makes a gather, and so does every new vector.
#include <vector>

#include "petsc/check/check.hpp"
#include "petsc/collectives/agreement.hpp"
#include "petsc/collectives/feature.hpp"
#include "petsc/hooks/mpi_import.hpp"

namespace nap {
namespace {

/// `mpis_own(result)` is MPI's version of the call.
template <class MpisOwn>
int gather(const char *name, const void *mine, void *all, const Shares &shares, MPI_Comm comm, MpisOwn mpis_own) {
  return as_mpi_call([&] {
    Gatherer *const gatherer = gatherer_for(comm);
    if (!gatherer) return mpis_own(all);
    const Stopwatch watch(collectives_feature.seconds);
    auto *const first = static_cast<std::byte *>(all);
    std::vector<std::byte> expected(first, first + (must_check() ? shares.extent(size_of(comm)) : 0));
    const void *const own_share = mine == MPI_IN_PLACE ? first + shares.start_of(rank_in(comm)) : mine;
    if (!gatherer->try_allgather(own_share, all, shares)) return mpis_own(all);
    ++collectives_feature.gathers;
    if (!must_check()) return MPI_SUCCESS;
    // MPI refuses a null buffer.
    expected.reserve(1);
    check(mpis_own(expected.data()));
    const Checked what{collectives_feature, name, nullptr};
    return expect_same_bytes(what, all, expected.data(), expected.size()) == PETSC_SUCCESS ? MPI_SUCCESS
                                                                                           : MPI_ERR_OTHER;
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

}  // namespace

PetscErrorCode hook_gathers() {
  redirect_imports({import_as("MPI_Allgather", allgather), import_as("MPI_Allgatherv", allgatherv)}, Importers::petsc);
  return PETSC_SUCCESS;
}

}  // namespace nap
