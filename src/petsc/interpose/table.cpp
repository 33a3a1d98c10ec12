// The table of every wrapped constructor and every replaced function of PETSc's.
//
// The operations of our own types are not listed: see mat/type/type.cpp and sf/type.cpp for those.
#include "petsc/interpose/interpose.hpp"

namespace nap {
namespace {

struct Interposition {
  const char *file;
  const char *wrapped;
  const char *reason;
  /// The versions whose source shows that it is needed. It is installed in later ones too.
  const char *versions;
  /// Null for those that are installed on single objects, as the need arises.
  PetscErrorCode (*install)();
};

// clang-format off
constexpr Interposition table[] = {
    {"mat/mpiaij.cpp", "MPIAIJ's constructor, and the setup, assemblyend and destroy of every MPIAIJ",
     "For -nap_replace_mpiaij; to see whose arrays a matrix is built on; to set the exchange up in a collective call; "
     "and because MatSetType destroys a matrix that only changes between mpiaij and mpiaijnap.",
     "3.18 to 3.25", wrap_mpiaij},
    {"mat/type_change.cpp", "The constructor of every other matrix type",
     "MatSetType does not tell the destructor which type comes next, so what it set aside is freed or converted here.",
     "3.18 to 3.25", wrap_other_matrix_types},
    {"mat/sweeps.cpp", "SeqAIJ's constructor, sor and createsubmatrices; its ILU and ICC factors' symbolic phase; "
     "the setup of PCILU and PCICC, and their choice of package; the view of PCSOR",
     "Preconditioners sweep and factor sequential matrices, whose type stays seqaij.",
     "3.18 to 3.25", wrap_sweeps},
    {"mat/shell.cpp", "MATSHELL's constructor",
     "-mat_type would turn a matrix-free operator, such as that of -snes_mf, into an empty AIJ matrix.",
     "3.18 to 3.25", wrap_shell},
    {"mat/scatter_capture.cpp", "The basic star forest's constructor and SetUp",
     "MPIAIJ's scatter knows both ends of every edge, but the matrix offers no way to get it.",
     "3.18 to 3.25", wrap_basic_star_forest},
    {"mat/exact_names.cpp", "The orderings; PCTFS; classical GAMG; the HEM coarsener; JP and greedy colouring; MUMPS's "
     "factors",
     "They work on any MPIAIJ, but compare its type with exactly mpiaij.",
     "3.18 to 3.25", wrap_exact_name_checks},
    {"imports.cpp", "The imports of MatAIJGetLocalMat, MatMPIAIJGetLocalMatCondensed, MatMumpsGetInverseTranspose and "
     "VecScatterRemap",
     "They compare the type's name too, and are not called through any pointer of PETSc's. Installed when an object "
     "gets one of our names.",
     "3.18 to 3.25", nullptr},
    {"multigrid.cpp", "The setup of PCMG, PCGAMG and PCHMG; DMDA's createinterpolation; the products of their MAIJ "
     "matrices",
     "Interpolations are seldom made with the operator's type.",
     "3.18 to 3.25", wrap_multigrid},
    {"vectors.cpp", "The constructors of VECMPI and VECSEQ; PETSc's import of PetscObjectChangeTypeName; duplicatevecs",
     "A vector gets our operations at its creation. Those with an array or ghosts pass no registered constructor.",
     "3.18 to 3.25", wrap_vectors},
    {"vectors.cpp", "The constructor, setup and solve of every KSP",
     "To know which work vectors belong to a node-aware operator, and how many iterations are still to come.",
     "3.18 to 3.25", wrap_solvers},
    {"allreduce.cpp", "PETSc's import of MPI_Allreduce, if -nap_vectors is set when the plugin is loaded",
     "Set-up makes many reductions of a few integers, and they are not called through any pointer of PETSc's.",
     "3.18 to 3.25", wrap_integer_reductions},
    {"forest_type.cpp", "The basic star forest's constructor and SetFromOptions",
     "-nap chooses the type nap unless another is named, also after the program has cleared its options.",
     "3.18 to 3.25", wrap_forest_options},
    {"mat/products.cpp", "The productsetfromoptions and axpy of every MPIAIJ; the phases of sparse times dense; the "
     "symbolic phase of a triple product with a transpose",
     "To form sparse products and sums ourselves; to send dense rows through our exchange; and because the triple "
     "product compares type names.",
     "3.18 to 3.25", nullptr},
    {"mat/block_writes.cpp", "Eight operations of a SeqAIJ block of which we hold a copy",
     "They change the values without raising the object's state.",
     "3.18 to 3.25", nullptr},
};
// clang-format on

}  // namespace

PetscErrorCode interpose_all() {
  PetscFunctionBegin;
  for (const Interposition &entry : table) {
    PetscCall(PetscInfo(nullptr, "petscnap wraps (%s, PETSc %s): %s. %s\n", entry.file, entry.versions, entry.wrapped,
                        entry.reason));
    if (entry.install) PetscCall(entry.install());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
