#include "petsc/load/probes.hpp"

#include <petscksp.h>

#include <utility>

#include "petsc/check/check.hpp"
#include "petsc/comm/graph.hpp"
#include "petsc/options/settings.hpp"

namespace nap {
namespace {

constexpr PetscInt probe_rows = 8;

/// Fails unless `work` succeeds and compares at least one result.
template <class Work>
PetscErrorCode expect_compared(Work work) {
  const std::int64_t before = ledger[Count::checks];

  PetscFunctionBegin;
  PetscCall(work());
  PetscCheck(ledger[Count::checks] > before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "PETSc has not called our code");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// A matrix of full 2 x 2 blocks, so that PETSc finds inodes, and two vectors.
struct Problem {
  PetscErrorCode build(MatType type) {
    PetscFunctionBegin;
    PetscCall(MatCreate(PETSC_COMM_SELF, A.out()));
    PetscCall(MatSetSizes(A, probe_rows, probe_rows, probe_rows, probe_rows));
    PetscCall(MatSetType(A, type));
    PetscCall(MatXAIJSetPreallocation(A, 1, std::vector<PetscInt>(probe_rows, 6).data(),
                                      std::vector<PetscInt>(probe_rows, 0).data(), nullptr, nullptr));
    for (PetscInt row = 0; row < probe_rows; ++row) {
      const PetscInt first = row / 2 * 2 - 2;
      for (PetscInt column = std::max<PetscInt>(first, 0); column < std::min(first + 6, probe_rows); ++column)
        PetscCall(MatSetValue(A, row, column, row == column ? 9 : 1 / static_cast<PetscReal>(2 + row + 2 * column),
                              ADD_VALUES));
    }
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    PetscCall(build_vectors());
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  PetscErrorCode build_vectors() {
    PetscFunctionBegin;
    for (Owned<Vec> *v : {&x, &y}) {
      PetscCall(VecCreateMPI(PETSC_COMM_SELF, probe_rows, probe_rows, v->out()));
      PetscCall(write_values(*v, {3, -1, 4, 1, -5, 9, 2, v == &x ? 6.0 : -7.0}));
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  Owned<Mat> A;
  Owned<Vec> x, y;
};

}  // namespace

PetscErrorCode probe_matrices() {
  Problem p;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(nullptr, "-mat_nap_strategy standard -mat_nap_kernel sliced"));
  PetscCall(p.build(MATMPIAIJNAP));
  // The second turn shows whether new values reach our copy.
  for (int turn = 0; turn < 2; ++turn) {
    PetscCall(expect_compared([&] { return MatMult(p.A, p.x, p.y); }));
    PetscCall(expect_compared([&] { return MatMultTransposeAdd(p.A, p.x, p.y, p.y); }));
    PetscCall(MatShift(p.A, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// One rank exchanges nothing, so this checks the lists that our exchange is planned from.
PetscErrorCode probe_forests() {
  PetscInt leaves[] = {2, 0};
  PetscSFNode roots[] = {{0, 1}, {0, 3}};
  Owned<PetscSF> sf;
  Graph graph;

  PetscFunctionBegin;
  PetscCall(PetscSFCreate(PETSC_COMM_SELF, sf.out()));
  PetscCall(PetscSFSetType(sf, PETSCSFNAP));
  PetscCall(PetscSFSetGraph(sf, 4, 2, leaves, PETSC_COPY_VALUES, roots, PETSC_COPY_VALUES));
  PetscCall(PetscSFSetUp(sf));
  PetscCall(graph.read(sf));
  const std::vector<Ghost> edges = graph.leaves(false);
  const auto is_known = [](const Ghost &edge) { return edge.owner == 0 && edge.index == 3 - edge.place; };
  PetscCheck(edges.size() == 2 && std::all_of(edges.begin(), edges.end(), is_known) && graph.reader_count() == 0,
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "The star forest lists other edges");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode probe_reductions() {
  Problem p;
  PetscScalar dot = 0;
  PetscReal norms[2] = {};

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(nullptr, "-nap_vectors"));
  PetscCall(p.build_vectors());
  PetscCall(expect_compared([&] { return VecDot(p.x, p.y, &dot); }));
  PetscCall(expect_compared([&] { return VecNorm(p.x, NORM_1_AND_2, norms); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode probe_vector_kernels() {
  Problem p;
  PetscScalar factor = 0;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(nullptr, "-nap_vectors"));
  PetscCall(p.build_vectors());
  Vec term = p.y;
  PetscCall(expect_compared([&] { return VecMDot(p.x, 1, &term, &factor); }));
  PetscCall(expect_compared([&] { return VecMAXPY(p.x, 1, &factor, &term); }));
  PetscCall(VecAYPX(p.x, 0.5, p.y));
  PetscCall(VecPointwiseMult(p.x, p.x, p.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode probe_sweeps() {
  Problem p;
  Mat block = nullptr;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(nullptr, "-mat_nap_strategy standard -mat_nap_sweeps scheduled"));
  PetscCall(p.build(MATMPIAIJNAP));
  PetscCall(MatGetDiagonalBlock(p.A, &block));
  for (const PetscReal omega : {1.0, 1.25})
    PetscCall(expect_compared([&] { return MatSOR(block, p.x, omega, SOR_SYMMETRIC_SWEEP, 0, 1, 1, p.y); }));
  for (const char *type : {PCILU, PCICC}) {
    Owned<PC> pc;
    PetscCall(PCCreate(PETSC_COMM_SELF, pc.out()));
    PetscCall(PCSetType(pc, type));
    PetscCall(PCSetOperators(pc, block, block));
    PetscCall(expect_compared([&] { return PCApply(pc, p.x, p.y); }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode probe_sparse_products() {
  Problem p;
  Owned<Mat> square;

  PetscFunctionBegin;
  PetscCall(p.build(MATMPIAIJNAP));
  PetscCall(expect_compared([&] { return MatMatMult(p.A, p.A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, square.out()); }));
  PetscCall(expect_compared([&] { return MatAXPY(p.A, 2, square, DIFFERENT_NONZERO_PATTERN); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode probe_assembly() {
  const PetscInt indices[] = {3, 0, 2};
  const PetscScalar element[] = {1, 2, 3, 4, 5, 6, 7, 8, 9};
  Problem p;

  PetscFunctionBegin;
  PetscCall(p.build(MATMPIAIJNAP));
  PetscCall(expect_compared([&] { return MatSetValues(p.A, 3, indices, 3, indices, element, ADD_VALUES); }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode probe_smoothers() {
  Problem p;

  PetscFunctionBegin;
  if (is_left_out(Feature::matrices)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsInsertString(nullptr, "-mat_nap_strategy standard"));
  PetscCall(p.build(MATMPIAIJNAP));
  const std::int64_t before = ledger[Count::residuals];
  PetscCall(MatResidual(p.A, p.x, p.x, p.y));
  PetscCheck(ledger[Count::residuals] > before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "PETSc has not called our code");
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool passes(PetscErrorCode (*probe)()) {
  const EmptyOptions hidden;
  const UncountedFlops uncounted;
  const Ledger before = ledger;
  // A probe asks for no hooks: those of its own feature are installed.
  const Switches usual = switches;
  switches.check = true;
  switches.single_precision = false;
  switches.asked_for = request_of_everything;
  switches.suspensions = 0;
#if defined(PETSC_USE_DEBUG)
  const PetscStack stack = petscstack;
#endif
  PetscErrorCode error = PetscPushErrorHandler(PetscReturnErrorHandler, nullptr);
  if (error == PETSC_SUCCESS) {
    (void)without_events([&] {
      error = probe();
      return PETSC_SUCCESS;
    });
    (void)PetscPopErrorHandler();
  }
#if defined(PETSC_USE_DEBUG)
  petscstack = stack;
#endif
  switches = usual;
  ledger = before;
  return error == PETSC_SUCCESS;
}

}  // namespace nap
