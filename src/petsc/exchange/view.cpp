#include "petsc/exchange/view.hpp"

#include <algorithm>
#include <cstdio>
#include <cstring>

namespace nap {
namespace {

PetscErrorCode print_layout(const MatNAPInfo &info, PetscViewer viewer) {
  PetscFunctionBegin;
  char sizes[64];
  if (info.smallest_node == info.largest_node)
    std::snprintf(sizes, sizeof sizes, "%d", static_cast<int>(info.largest_node));
  else
    std::snprintf(sizes, sizeof sizes, "%d to %d", static_cast<int>(info.smallest_node),
                  static_cast<int>(info.largest_node));
  const bool lonely = info.nodes > 1 && info.largest_node == 1;
  PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware layout: %d node%s of %s rank%s%s\n",
                                   static_cast<int>(info.nodes), info.nodes == 1 ? "" : "s", sizes,
                                   info.largest_node == 1 ? "" : "s", lonely ? " (no two ranks share a node)" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Why `auto` uses what it does.
void explain_choice(const ObjectExchange &owner, char (&text)[256]) {
  const auto append = [&](auto... arguments) {
    const std::size_t used = std::strlen(text);
    std::snprintf(text + used, sizeof text - used, arguments...);
  };
  const Exchange *exchange = owner.get();
  if (owner.failure()) return append(" (auto: fallback, because %s)", owner.failure());
  if (!exchange) return append("%s", " (auto: left to PETSc)");
  const ExchangeReport &report = exchange->report();
  if (report.failure != Fault::none) return append(" (auto: fallback, because %s)", describe(report.failure));
  if (!report.strategy) return append("%s", " (auto: little used, or never where all ranks were together)");
  if (*report.strategy == Strategy::direct && report.was_kept_from_relays)
    return append("%s", " (auto: relays only inside a solver)");
  const bool is_timed = report.timings != Timings{};
  if (!is_timed && !report.forecast) return append("%s", " (auto: the message counts rule out the others)");
  const Timings &timings = is_timed ? report.timings : report.forecast->seconds;
  const int winner = number_of(*report.strategy);
  if (timings[winner] == 0) return append("%s", " (auto: in a trial)");
  append(" (auto: %s%.3g us a use", is_timed ? "" : "forecast of ", timings[winner] * 1e6);
  for (int other = 0; other < static_cast<int>(timings.size()); ++other) {
    if (other == winner || timings[other] == 0) continue;
    append("; %s %s %.2f times as long", name_of(static_cast<Strategy>(other)), is_timed ? "took" : "would take",
           timings[other] / timings[winner]);
  }
  append("%s", ")");
}

PetscErrorCode print_transport(PetscObject object, const ObjectExchange &owner, const MatNAPInfo &info,
                               PetscViewer viewer) {
  Reason reason{};

  PetscFunctionBegin;
  if (info.fallback_ranks == 0) {
    const bool automatic = strategy_of(owner.settings()) == MAT_NAP_STRATEGY_AUTO;
    int waiting = automatic && owner.get() && !owner.get()->report().has_transport ? 1 : 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &waiting, 1, MPI_INT, MPI_MAX, comm_of(object)));
    const char *name =
        waiting != 0 ? "messages (auto: memory is not shared yet)" : MatNAPTransports[transport_of(owner.settings())];
    PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware transport: %s\n",
                                     info.strategy == MAT_NAP_STRATEGY_STANDARD ? "PETSc's own" : name));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(share_reason(comm_of(object), describe(owner.get()->report().fallback), &reason));
  PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware transport: messages on %d ranks (fallback, because %s)\n",
                                   static_cast<int>(info.fallback_ranks), reason.data()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode gather_info(PetscObject object, ObjectExchange &owner, MatNAPInfo *info) {
  std::shared_ptr<Topology> topology;
  const Exchange *exchange = owner.get();

  PetscFunctionBegin;
  PetscCall(owner.check_settings(object));
  PetscCall(without_exceptions(comm_of(object),
                               [&] { topology = Topology::of(comm_of(object), topology_of(owner.settings())); }));
  std::int64_t sums[2] = {exchange && exchange->report().fallback != Fault::none ? 1 : 0,
                          exchange ? static_cast<std::int64_t>(exchange->bytes()) : 0};
  int extremes[2] = {-topology->node_size(), topology->node_size()};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPI_INT64_T, MPI_SUM, comm_of(object)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_INT, MPI_MAX, comm_of(object)));
  *info = {};
  info->strategy = owner.strategy();
  info->settled = owner.settled() ? PETSC_TRUE : PETSC_FALSE;
  info->nodes = topology->layout().nodes();
  info->smallest_node = -extremes[0];
  info->largest_node = extremes[1];
  info->fallback_ranks = static_cast<PetscInt>(sums[0]);
  info->exchange_bytes = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode gather_traffic(PetscObject object, ObjectExchange &owner, Pattern &pattern, MatNAPStrategy strategy,
                              MatInfoType scope, std::size_t unit_bytes, MatNAPTraffic *traffic) {
  Traffic mine;

  PetscFunctionBegin;
  PetscCall(owner.traffic(object, pattern, strategy == MAT_NAP_STRATEGY_AUTO ? owner.strategy() : strategy, &mine));
  const auto bytes = static_cast<std::int64_t>(unit_bytes);
  std::int64_t counts[4] = {mine.network.messages, mine.network.values * bytes, mine.on_node.messages,
                            mine.on_node.values * bytes};
  if (scope != MAT_LOCAL) {
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 4, MPI_INT64_T, scope == MAT_GLOBAL_MAX ? MPI_MAX : MPI_SUM,
                               comm_of(object)));
  }
  *traffic = {counts[0], counts[1], counts[2], counts[3]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode gather_domain_traffic(PetscObject object, ObjectExchange &owner, Pattern &pattern,
                                     MatNAPStrategy strategy, std::size_t unit_bytes, PetscInt64 *bytes) {
  Traffic mine;

  PetscFunctionBegin;
  PetscCall(owner.traffic(object, pattern, strategy == MAT_NAP_STRATEGY_AUTO ? owner.strategy() : strategy, &mine));
  *bytes = mine.between_domains * static_cast<PetscInt64>(unit_bytes);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_INT64_T, MPI_SUM, comm_of(object)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode print_exchange(PetscObject object, ObjectExchange &owner, Pattern &pattern, std::size_t unit_bytes,
                              const char *use, PetscViewer viewer) {
  MatNAPInfo info;
  MatNAPTraffic ours;
  MatNAPTraffic standard;
  char choice[256] = "";

  PetscFunctionBegin;
  // Without a communicator of ours, not even the nodes are known.
  if (owner.failure() == describe(Fault::no_communicator)) {
    PetscFunctionReturn(
        PetscViewerASCIIPrintf(viewer, "node-aware strategy: standard (fallback, because %s)\n", owner.failure()));
  }
  PetscCall(gather_info(object, owner, &info));
  if (strategy_of(owner.settings()) == MAT_NAP_STRATEGY_AUTO) explain_choice(owner, choice);
  PetscCall(print_layout(info, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware strategy: %s%s\n", MatNAPStrategies[info.strategy], choice));
  PetscCall(print_transport(object, owner, info, viewer));
  // Counting needs a plan, which is what has failed.
  if (owner.failure() || (owner.get() && owner.get()->report().failure != Fault::none))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(gather_traffic(object, owner, pattern, MAT_NAP_STRATEGY_STANDARD, MAT_GLOBAL_SUM, unit_bytes, &standard));
  if (info.strategy <= MAT_NAP_STRATEGY_DIRECT) ours = standard;
  else PetscCall(gather_traffic(object, owner, pattern, info.strategy, MAT_GLOBAL_SUM, unit_bytes, &ours));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "node-aware network traffic per %s: %" PetscInt64_FMT " messages, %" PetscInt64_FMT
                                   " bytes (standard: %" PetscInt64_FMT " messages, %" PetscInt64_FMT " bytes)\n",
                                   use, ours.network_messages, ours.network_bytes, standard.network_messages,
                                   standard.network_bytes));
  if (!has_two_levels(topology_of(owner.settings()).domain)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscInt64 crossing[2] = {};
  PetscCall(gather_domain_traffic(object, owner, pattern, info.strategy, unit_bytes, &crossing[0]));
  PetscCall(gather_domain_traffic(object, owner, pattern, MAT_NAP_STRATEGY_STANDARD, unit_bytes, &crossing[1]));
  const Layout &layout = Topology::find(comm_of(object))->layout();
  int domains = 0;
  for (int rank = 0; rank < layout.ranks(); ++rank) domains += layout.domain_of(rank) == rank ? 1 : 0;
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "node-aware traffic between the %d domains per %s: %" PetscInt64_FMT
                                   " bytes inside nodes (standard: %" PetscInt64_FMT " bytes)\n",
                                   domains, use, crossing[0], crossing[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
