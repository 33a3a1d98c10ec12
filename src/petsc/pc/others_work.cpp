// For -nap_summary: the time in preconditioners and products that is not ours, and why it is not.
// PETSc's event log tells when each begins and ends.
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

#include <algorithm>
#include <cstdio>
#include <vector>

#include "comm/mpi/immortal.hpp"
#include "petsc/mat/type/type.hpp"
#include "petsc/pc/hooks.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

constexpr const char *only_aij = "we have kernels only for AIJ matrices";

template <class Handle>
const char *type_of(Handle object) {
  return object && as_object(object)->type_name ? as_object(object)->type_name : "";
}

template <class Handle>
bool has_any_type(Handle object, std::initializer_list<const char *> types) {
  return std::any_of(types.begin(), types.end(), [&](const char *type) { return has_type(object, type); });
}

bool is_aij(Mat A) { return A && (has_either_name(A) || has_type(A, MATSEQAIJ)); }

OthersWork describe(const char *what, const char *type, const char *reason, bool is_notable = false) {
  OthersWork work{{}, reason, is_notable};
  std::snprintf(work.name.data(), work.name.size(), "%s%s", what, type);
  return work;
}

/// Of a sequential block, or of a parallel matrix that passes them on to its own.
OthersWork work_of_sweeps(Mat A) {
  const char *const refusal = ledger.reasons[static_cast<int>(Topic::sweeps)];
  const char *const what = "sweeps and incomplete factors of type ";
  if (!is_aij(A)) return describe(what, type_of(A), only_aij, true);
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
  if (has_type(A, MATSEQAIJ)) return products("a sequential matrix keeps PETSc's product");
  if (is_aij(A)) return products(is_node_aware(A) ? "that feature is left out" : "they are not node-aware; add -nap");
  return products(only_aij, std::strstr(type_of(A), "baij") || std::strstr(type_of(A), "sell"));
}

OthersWork work_of_sparse_product(Mat C) {
  const char *const refusal = ledger.reasons[static_cast<int>(Topic::sparse_products)];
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

bool is_timed(PetscLogEvent event, PetscObject object) {
  return time_sheet.is_kept && object && static_cast<std::size_t>(event) < describers->size() && (*describers)[event];
}

void begin_event(PetscLogEvent event, PetscObject object) {
  if (!is_timed(event, object) || open_count == open_events.size()) return;
  OpenEvent &open = open_events[open_count++] = {event, object, 0, nullptr};
  open.outer = time_sheet.switch_to(&open.seconds);
}

void end_event(PetscLogEvent event, PetscObject object) {
  if (!is_timed(event, object)) return;
  // An error leaves the events inside this one open.
  const auto open =
      std::find_if(open_events.rend() - static_cast<std::ptrdiff_t>(open_count), open_events.rend(),
                   [&](const OpenEvent &begun) { return begun.event == event && begun.object == object; });
  if (open == open_events.rend()) return;
  open_count = open_events.rend() - open - 1;
  time_sheet.switch_to(open->outer);
  OthersWork work = (*describers)[event](object);
  const auto is_its_account = [&](const OthersWork &known) { return !known.reason || known.name == work.name; };
  const auto account = std::find_if(time_sheet.others.begin(), time_sheet.others.end(), is_its_account);
  if (account == time_sheet.others.end()) return;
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

PetscErrorCode hook_timed_calls() {
  PetscFunctionBegin;
  describers->clear();
  open_count = 0;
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
