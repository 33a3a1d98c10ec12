// For -nap_summary: the time in preconditioners and products that is not ours, and why it is not.
// PETSc's event log tells when each begins and ends.
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <cstdio>
#include <vector>

#include "comm/mpi/immortal.hpp"
#include "petsc/mpiaijnap/type.hpp"
#include "petsc/report/summary.hpp"
#include "petsc/solvers/feature.hpp"

namespace nap {
namespace {

/// One kind of work that PETSc, a package or the program has done, and not we.
struct OthersWork {
  std::array<char, 96> name{};
  const char *reason = nullptr;
  /// Whether it is listed even if it took little time.
  bool is_notable = false;
  double seconds = 0;
};

const char *commonest_refusal(const char *feature_name) {
  const Feature *const feature = find_feature(feature_name);
  return feature ? feature->left_to_petsc.commonest() : nullptr;
}

constexpr const char *only_aij = "we have kernels only for AIJ matrices, and under -nap for BAIJ";

template <class Handle>
const char *type_of(Handle object) {
  return object && as_object(object)->type_name ? as_object(object)->type_name : "";
}

template <class Handle>
bool has_any_type(Handle object, std::initializer_list<const char *> types) {
  return std::any_of(types.begin(), types.end(), [&](const char *type) { return has_type(object, type); });
}

bool is_aij(Mat A) { return A && (has_either_name(A) || has_type(A, MATSEQAIJ)); }

bool is_our_baij(Mat A) { return A && process.is_asked_for(by_nap) && has_any_type(A, {MATSEQBAIJ, MATMPIBAIJ}); }

OthersWork describe(const char *what, const char *type, const char *reason, bool is_notable = false) {
  OthersWork work{{}, reason, is_notable};
  std::snprintf(work.name.data(), work.name.size(), "%s%s", what, type);
  return work;
}

/// Of a sequential block, or of a parallel matrix that passes them on to its own.
OthersWork work_of_sweeps(Mat A) {
  const char *const refusal = commonest_refusal("sweeps");
  const char *const what = "sweeps and incomplete factors of type ";
  if (!is_aij(A) && !is_our_baij(A)) return describe(what, type_of(A), only_aij, true);
  return describe(what, type_of(A), refusal ? refusal : "the matrix is not node-aware, or its solver package is named");
}

OthersWork work_of(PC pc) {
  const auto preconditioner = [&](const char *reason, bool is_notable = false) {
    return describe("the preconditioner ", type_of(pc), reason, is_notable);
  };
  if (has_any_type(pc, {PCLU, PCCHOLESKY, PCQR})) {
    MatSolverType package = nullptr;
    (void)PCFactorGetMatSolverType(pc, &package);
    return describe("complete factors by ", package ? package : "petsc", "a direct solver has its own kernels", true);
  }
  if (has_type(pc, PCHYPRE) && !std::strstr(as_object(pc)->prefix ? as_object(pc)->prefix : "", "hmg_inner_")) {
    return preconditioner(
        "that package does its own arithmetic and communication; BoomerAMG's cycles can be ours with -pc_type hmg "
        "-hmg_inner_pc_type hypre -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type sor",
        true);
  }
  if (has_any_type(pc, {PCHYPRE, PCPFMG, PCSYSPFMG, PCML, PCSPAI, PCPARMS}))
    return preconditioner("that package does its own arithmetic and communication", true);
  if (has_any_type(pc, {PCILU, PCICC, PCSOR})) return work_of_sweeps(pc->pmat);
  if (has_any_type(pc, {PCMG, PCGAMG, PCHMG}))
    return preconditioner("coarsening, interpolation and the rest of a hierarchy's set-up stay PETSc's");
  return preconditioner("we have no code for it");
}

OthersWork work_of(Mat A) {
  const auto products = [&](const char *reason, bool is_notable = false) {
    return describe("products with matrices of type ", type_of(A), reason, is_notable);
  };
  if (has_any_type(A, {MATSHELL, MATMFFD, MATPYTHON})) return products("they run the program's own code");
  if (has_type(A, MATSEQAIJ) || is_our_baij(A) || (process.is_asked_for(by_nap) && std::strstr(type_of(A), "sbaij"))) {
    const char *const refusal = commonest_refusal("matrices");
    return products(refusal ? refusal : "they were not asked for, or that is their own part of the work");
  }
  if (is_aij(A)) return products(is_node_aware(A) ? "that feature is left out" : "they are not node-aware; add -nap");
  return products(only_aij, std::strstr(type_of(A), "baij") || std::strstr(type_of(A), "sell"));
}

OthersWork work_of_sparse_product(Mat C) {
  const char *const refusal = commonest_refusal("sparse_products");
  const bool has_aij_operands = C->product && is_aij(C->product->A) && is_aij(C->product->B);
  return describe("products of two matrices", "",
                  has_aij_operands && refusal ? refusal : "their operands are not node-aware AIJ matrices");
}

template <class Handle, OthersWork (*work)(Handle)>
OthersWork work_on(PetscObject object) {
  return work(reinterpret_cast<Handle>(object));
}
using Describe = OthersWork (*)(PetscObject);

/// By the event's number; null for those that are not timed.
Immortal<std::vector<Describe>> describers;

/// An event that has begun. It is charged what no stopwatch and no event inside it takes.
struct OpenEvent {
  PetscLogEvent event;
  PetscObject object;
  double seconds;
  double *outer;
};
std::array<OpenEvent, 64> open_events;
std::size_t open_count = 0;
std::array<OthersWork, 32> accounts;

bool is_timed(PetscLogEvent event, PetscObject object) {
  return process.keeps_summary && object && static_cast<std::size_t>(event) < describers->size() &&
         (*describers)[event];
}

void begin_event(PetscLogEvent event, PetscObject object) {
  if (!is_timed(event, object) || open_count == open_events.size()) return;
  OpenEvent &open = open_events[open_count++] = {event, object, 0, nullptr};
  open.outer = charge_time_to(&open.seconds);
}

void end_event(PetscLogEvent event, PetscObject object) {
  if (!is_timed(event, object)) return;
  // An error leaves the events inside this one open.
  const auto open =
      std::find_if(open_events.rend() - static_cast<std::ptrdiff_t>(open_count), open_events.rend(),
                   [&](const OpenEvent &begun) { return begun.event == event && begun.object == object; });
  if (open == open_events.rend()) return;
  open_count = open_events.rend() - open - 1;
  charge_time_to(open->outer);
  OthersWork work = (*describers)[event](object);
  const auto is_its_account = [&](const OthersWork &known) { return !known.reason || known.name == work.name; };
  const auto account = std::find_if(accounts.begin(), accounts.end(), is_its_account);
  if (account == accounts.end()) return;
  work.seconds = account->seconds + open->seconds;
  *account = work;
}

PetscErrorCode time_events(std::initializer_list<const char *> names, Describe describe_work) {
  PetscFunctionBegin;
  for (const char *name : names) {
    PetscLogEvent event = -1;
    PetscCall(PetscLogEventGetId(name, &event));
    if (event < 0) continue;
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
      describers->resize(std::max<std::size_t>(describers->size(), event + 1));
      (*describers)[event] = describe_work;
    }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

// Takes the lines of the rank that has spent longest on work that was not ours, the largest first.
PetscErrorCode SolverHooks::finalize() {
  const double least_seconds = 0.03 * (wall_time() - process.start_time);
  struct {
    double seconds;
    int rank;
  } busiest{0, PetscGlobalRank};
  Summary lines(PetscGlobalSize, false, 0);

  PetscFunctionBegin;
  if (!process.keeps_summary) PetscFunctionReturn(PETSC_SUCCESS);
  std::stable_sort(accounts.begin(), accounts.end(),
                   [](const auto &a, const auto &b) { return a.seconds > b.seconds; });
  Faults().attempt([&] {
    for (const OthersWork &work : accounts) {
      if (!work.reason || (!work.is_notable && work.seconds < least_seconds)) continue;
      busiest.seconds += work.seconds;
      lines.line("time left to others",
                 Summary::in_seconds(work.seconds) + " in " + work.name.data() + ", because " + work.reason);
    }
  });
  std::snprintf(others_work_.data(), others_work_.size(), "%s", lines.text.c_str());
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &busiest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, PETSC_COMM_WORLD));
  PetscCallMPI(
      MPI_Bcast(others_work_.data(), static_cast<int>(others_work_.size()), MPI_CHAR, busiest.rank, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode hook_timed_calls() {
  PetscFunctionBegin;
  describers->clear();
  open_count = 0;
  accounts = {};
  PetscCall(PCInitializePackage());
  PetscCall(time_events({"PCSetUp", "PCApply"}, work_on<PC, work_of>));
  PetscCall(time_events({"MatMult", "MatMultAdd", "MatMultTranspose"}, work_on<Mat, work_of>));
  PetscCall(time_events({"MatSOR"}, work_on<Mat, work_of_sweeps>));
  PetscCall(time_events(
      {"MatMatMultSym", "MatMatMultNum", "MatTrnMatMultSym", "MatTrnMatMultNum", "MatMatTrnMultSym", "MatMatTrnMultNum",
       "MatPtAPSymbolic", "MatPtAPNumeric", "MatRARtSym", "MatRARtNum", "MatMatMatMultSym", "MatMatMatMultNum"},
      work_on<Mat, work_of_sparse_product>));
  PetscCall((follow_events<begin_event, end_event>()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
