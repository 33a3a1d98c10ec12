// The exchanges of set-up, which happen too few times to repay a plan.
#include <petsc/private/matimpl.h>
#include <petsc/private/pcgamgimpl.h>
#include <petsc/private/sfimpl.h>
#include <petscdmplex.h>

#include "petsc/collective/capture.hpp"
#include "petsc/collective/hooks.hpp"
#include "petsc/comm/enclosure.hpp"
#include "petsc/hooks/imports.hpp"

namespace nap {
namespace {

template <class Work>
PetscErrorCode captured(MPI_Comm comm, Capture::Start start, Work work) {
  Capture capture(comm, Feature::collectives, start);

  PetscFunctionBegin;
  PetscCall(work());
  PetscCall(capture.deliver());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// The basic type's set-up is a handshake, after which each rank sends the roots' owners their indices.
/// Its Begin only starts requests. In a solve, a forest of ours has a channel for that.
PetscErrorCode hook_basic_forest(PetscSF made) {
  const auto begin = [](auto stock, PetscSF sf, auto... arguments) {
    const bool is_enclosed = Enclosure::occasion_on(comm_of(sf)) == Occasion::collective;
    if (!is_enclosed || PetscDefined(HAVE_DEVICE) || !was_made_while_served(as_object(sf)))
      return stock(sf, arguments...);
    return captured(comm_of(sf), Capture::Start::at_once, [&] { return stock(sf, arguments...); });
  };
  wrap(made->ops->SetUp, [](auto stock, PetscSF sf) {
    if (!was_made_while_served(as_object(sf))) return stock(sf);
    return captured(comm_of(sf), Capture::Start::after_handshake, [&] { return stock(sf); });
  });
  wrap(made->ops->BcastBegin, begin);
  wrap(made->ops->ReduceBegin, begin);
  return PETSC_SUCCESS;
}

/// Into a parallel vector, the ranks shake hands and then send each entry's indices to its owner.
PetscErrorCode create_scatter(decltype(&VecScatterCreate) stock, Vec x, IS from, Vec y, IS to, VecScatter *scatter) {
  if (!y) return stock(x, from, y, to, scatter);
  return captured(comm_of(y), Capture::Start::after_handshake, [&] { return stock(x, from, y, to, scatter); });
}

/// For a function that runs none of the program's code, and in which all ranks end each exchange right after its Begin.
constexpr auto enclosed = [](auto stock, auto object, auto... arguments) {
  const Enclosure enclosure(Enclosure::Kind::collective_call, object ? comm_of(object) : MPI_COMM_NULL);
  return stock(object, arguments...);
};

/// GAMG's kind may be chosen at any time before its set-up.
PetscErrorCode enclose_aggregation(PC gamg) {
  wrap(gamg->ops->setup, [](auto stock, PC pc) {
    auto *const data = static_cast<PC_GAMG *>(static_cast<PC_MG *>(pc->data)->innerctx);
    const bool aggregates = data->gamg_type_name && std::strcmp(data->gamg_type_name, PCGAMGAGG) == 0;
    if (aggregates && was_made_while_served(as_object(pc)) && is_petscs_function(data->ops->prolongator))
      wrap(data->ops->prolongator, enclosed);
    return stock(pc);
  });
  return PETSC_SUCCESS;
}

}  // namespace

#define NAP_ENCLOSED_IMPORT(name) wrapped_import<decltype(name)>(#name, enclosed)

PetscErrorCode hook_set_up_exchanges() {
  PetscFunctionBegin;
  PetscCall(PetscSFInitializePackage());
  PetscCall(PCInitializePackage());
  PetscCall(adjust_type<PetscSF>(&PetscSFList, PETSCSFBASIC, [](PetscSF sf) { return hook_basic_forest(sf); }));
  PetscCall(adjust_type<PC>(&PCList, PCGAMG, [](PC pc) { return enclose_aggregation(pc); }));
  for (const char *name : {MATCOARSENMIS, MATCOARSENMISK}) {
    PetscCall(adjust_type<MatCoarsen>(&MatCoarsenList, name, [](MatCoarsen coarsener) {
      if (was_made_while_served(as_object(coarsener))) wrap(coarsener->ops->apply, enclosed);
      return PETSC_SUCCESS;
    }));
  }
  redirect_imports({wrapped_import<decltype(VecScatterCreate)>(
                        "VecScatterCreate", [](auto... arguments) { return create_scatter(arguments...); }),
                    NAP_ENCLOSED_IMPORT(DMPlexMigrate), NAP_ENCLOSED_IMPORT(DMPlexPartitionLabelInvert),
                    NAP_ENCLOSED_IMPORT(DMPlexStratifyMigrationSF), NAP_ENCLOSED_IMPORT(DMPlexCreatePointSF),
                    NAP_ENCLOSED_IMPORT(DMPlexDistributeOwnership)},
                   Importers::petsc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
