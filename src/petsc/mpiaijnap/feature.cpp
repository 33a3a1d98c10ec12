#include "petsc/mpiaijnap/feature.hpp"

#include "petsc/block/precision.hpp"
#include "petsc/check/probe.hpp"
#include "petsc/exchange/scatter_capture.hpp"
#include "petsc/mpiaijnap/name/name.hpp"
#include "petsc/mpiaijnap/state.hpp"
#include "petsc/report/summary.hpp"

namespace nap {

std::vector<Hook *> MatrixType::hooks() {
  // clang-format off
  static Hook all[] = {
    {by_loading, Hook::vital, register_matrix_types,
     "MPIAIJ's constructor, and the setup, assembly and destroy of every MPIAIJ",
     "for -nap_replace_mpiaij, to set the exchange up in a collective call, and to lose nothing by a change of name"},
    {by_matrices, Hook::vital, learn_block_operations,
     "nothing; it reads SeqAIJ's operations", "to tell them from the program's own"},
    {by_matrices, Hook::optional, hook_array_access,
     "the program's calls of MatSeqAIJGetArray, MatSeqAIJGetArrayWrite and MatSeqAIJGetCSRAndMemType, from any language",
     "a block whose arrays the program can write must get no copy"},
    {by_matrices, Hook::vital, ScatterCapture::hook_basic_forests,
     "the basic star forest's constructor",
     "MPIAIJ's scatter knows both ends of every edge, but the matrix offers no way to get it"},
    {by_matrices, Hook::optional, hook_shells,
     "MATSHELL's constructor, and then the imports of MatSetFromOptions",
     "-mat_type would turn a matrix-free operator, such as that of -snes_mf, into an empty AIJ matrix"},
    {by_matrices, Hook::optional, hook_exact_name_checks,
     "the orderings, PCTFS, classical GAMG, the HEM coarsener, JP and greedy colouring, and MUMPS's factors",
     "they work on any MPIAIJ, but compare its type with exactly mpiaij"},
    {by_matrices, Hook::optional, hook_other_matrix_types,
     "the constructors of all other matrix types",
     "to lose nothing by a change of type, and to list them in the summary"},
    // At once, before the program takes a function's address. It is installed again whenever a matrix gets our name.
    {by_type_name, Hook::optional, hook_imported_name_checks,
     "the imports of MatAIJGetLocalMat, MatMPIAIJGetLocalMatCondensed, MatMumpsGetInverseTranspose and MatRegister",
     "the first three compare the type's name too, and are not called through any pointer of PETSc's"},
  };
  // clang-format on
  std::vector<Hook *> list;
  for (Hook &hook : all) list.push_back(&hook);
  return list;
}

PetscErrorCode MatrixType::load() {
  PetscFunctionBegin;
  PetscCall(register_exchange_events());
  PetscCall(register_block_events());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatricesFeature::probe() {
  ProbeProblem p;

  PetscFunctionBegin;
  PetscCall(p.build("-mat_nap_strategy standard -mat_nap_kernel sliced"));
  // The second turn shows whether new values reach our copy.
  for (int turn = 0; turn < 2; ++turn) {
    PetscCall(expect_compared([&] { return MatMult(p.A, p.x, p.y); }));
    PetscCall(expect_compared([&] { return MatMultTransposeAdd(p.A, p.x, p.y, p.y); }));
    PetscCall(MatShift(p.A, 1));
  }
  for (const char *type : {MATSEQAIJ, MATSEQBAIJ, MATSEQSBAIJ}) {
    Owned<Mat> block;
    PetscCall(p.build_sequential(type, block));
    PetscCall(expect_compared([&] { return MatMultAdd(block, p.x, p.y, p.y); }));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *MatricesFeature::why_no_matrix(int ranks) const {
  if (is_left_out) return "that feature is left out";
  if (stock_matrices.value > 0) return "the program's mpiaij matrices were not asked for; add -nap";
  if (left_to_petsc.total() > 0) return "all products were left to PETSc";
  if (other_types.total() > 0)
    return "no product used an AIJ or BAIJ matrix that was asked for, and other types stay as they are";
  return ranks == 1 ? "no product used a matrix that was asked for; -nap takes all"
                    : "the program made no product with a parallel matrix";
}

void MatricesFeature::report(Summary &summary) const {
  if (matrices_used.value == 0) summary.line("matrices", std::string("none, because ") + why_no_matrix(summary.ranks));
  else
    summary.counts("matrices",
                   {{"", matrices_used, " used"},
                    {"; ", block_products, " products by our kernels"},
                    {", ", sliced_products, " on a sliced copy"}},
                   *this);
  const std::string ours = std::to_string(messages_received.sum), stocks = std::to_string(stock_messages.sum);
  if (ours != stocks)
    summary.line("messages", messages_received.sum > 0 ? ours + " from all ranks, in place of " + stocks
                                                       : "shared memory took the place of all " + stocks);
  if (rounded_uses.value > 0) summary.line("single precision", rounded_uses.text() + " products, sweeps and solves");
  if (!process.is_asked_for(by_nap))
    summary.suggest("add -nap, which takes all matrices, vectors and ghost updates", time_in_petsc.value);
  if (without_shared_memory.total() > 0)
    summary.suggest("let the ranks of a node share memory; most often /dev/shm is too small", seconds.value);
}

}  // namespace nap
