#include "petsc/load/matching_build.hpp"

#include <petsc/private/matimpl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>

#include "petsc/core/object.hpp"
#include "petsc/hooks/libraries.hpp"

namespace nap {
namespace {

/// The two sides, each as it completes a sentence. They are empty while they agree.
struct Mismatch {
  template <class... Arguments>
  static void write(std::array<char, 512> &text, const char *format, Arguments... arguments) {
    std::snprintf(text.data(), text.size(), format, arguments...);
  }
  bool is_found() const { return built[0] != '\0'; }

  std::array<char, 512> built{}, running{};
  const char *cure = "Build petscnap with this PETSc, in a new folder, by setting PETSC_DIR and PETSC_ARCH";
};

/// A program with a static PETSc keeps it to itself, so we are bound to the shared one, which nobody has initialised.
void compare_copies(Mismatch &found) {
  if (PetscGlobalSize > 0) return;
  Mismatch::write(found.built, "PETSc in %s, which is not initialised",
                  file_of(definition_of_symbol("PetscInitialize")));
  Mismatch::write(found.running, "another copy, such as a static one, from %s", program_invocation_name);
  found.cure = "Link the program to the shared PETSc, and call PetscInitialize first";
}

void compare_versions(Mismatch &found) {
  // Wide enough for either size of PetscInt.
  std::int64_t version[2] = {0, 0};
  (void)PetscGetVersionNumber(reinterpret_cast<PetscInt *>(&version[0]), reinterpret_cast<PetscInt *>(&version[1]),
                              nullptr, nullptr);
  if (version[0] == PETSC_VERSION_MAJOR && version[1] == PETSC_VERSION_MINOR) return;
  Mismatch::write(found.built, "PETSc %d.%d", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR);
  Mismatch::write(found.running, "PETSc %d.%d", static_cast<int>(version[0]), static_cast<int>(version[1]));
}

/// Open MPI's handles are pointers and those of MPICH's family are integers, so the two cannot be mixed.
void compare_mpi(Mismatch &found) {
#if defined(OPEN_MPI)
  constexpr bool built_for_open_mpi = true;
#else
  constexpr bool built_for_open_mpi = false;
#endif
  // Longer than any implementation's limit.
  static char text[16384];
  int length = 0;
  if (MPI_Get_library_version(text, &length) != MPI_SUCCESS) return;
  if ((std::strstr(text, "Open MPI") != nullptr) == built_for_open_mpi) return;
  Mismatch::write(found.built, "%s", built_for_open_mpi ? "Open MPI" : "an MPI of MPICH's family");
  Mismatch::write(found.running, "%.*s", static_cast<int>(std::strcspn(text, ",\n")), text);
}

void compare_numbers(Mismatch &found) {
  PetscDataType scalar = PETSC_DATATYPE_UNKNOWN;
  PetscBool known = PETSC_FALSE;
  std::size_t index_bytes = 0, scalar_bytes = 0;
  (void)PetscDataTypeFromString("scalar", &scalar, &known);
  (void)PetscDataTypeGetSize(scalar, &scalar_bytes);
  (void)PetscDataTypeGetSize(PETSC_INT, &index_bytes);
  if (scalar == PETSC_SCALAR && scalar_bytes == sizeof(PetscScalar) && index_bytes == sizeof(PetscInt)) return;
  const auto describe = [](auto &text, PetscDataType type, std::size_t scalars, std::size_t indices) {
    Mismatch::write(text, "PETSc %d.%d with %zu-byte %s scalars and %zu-bit indices", PETSC_VERSION_MAJOR,
                    PETSC_VERSION_MINOR, scalars, type == PETSC_COMPLEX ? "complex" : "real", 8 * indices);
  };
  describe(found.built, PETSC_SCALAR, sizeof(PetscScalar), sizeof(PetscInt));
  describe(found.running, scalar, scalar_bytes, index_bytes);
}

/// Each of these adds fields in the middle of PETSc's structs.
void compare_devices(Mismatch &found) {
  for (const char *package : {"cuda", "hip", "sycl", "kokkos", "viennacl", "opencl"}) {
    char listed[16];
    PetscBool has_it = PETSC_FALSE;
    std::snprintf(listed, sizeof listed, ":%s:", package);
    const bool built_with_it = std::strstr(PETSC_HAVE_PACKAGES, listed) != nullptr;
    if (PetscHasExternalPackage(package, &has_it) != PETSC_SUCCESS || (has_it == PETSC_TRUE) == built_with_it) continue;
    Mismatch::write(found.built, "PETSc %s %s", built_with_it ? "with" : "without", package);
    Mismatch::write(found.running, "PETSc %s %s", built_with_it ? "without" : "with", package);
    return;
  }
}

/// Whatever else moves the fields of a matrix moves its first and one of its last.
void compare_structs(Mismatch &found) {
  Mat A = nullptr;
  PetscLayout rows = nullptr;
  VecType vector_type = nullptr;
  if (MatCreateShell(PETSC_COMM_SELF, 0, 0, 0, 0, nullptr, &A) != PETSC_SUCCESS) return;
  const bool same = MatGetLayouts(A, &rows, nullptr) == PETSC_SUCCESS && rows == A->rmap &&
                    MatGetVecType(A, &vector_type) == PETSC_SUCCESS && vector_type == A->defaultvectype;
  (void)MatDestroy(&A);
  if (same) return;
  Mismatch::write(found.built, "PETSc %d.%d in one configuration", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR);
  Mismatch::write(found.running, "%s", "another, whose structs differ");
}

}  // namespace

PetscErrorCode require_matching_build() {
  Mismatch found;
  compare_copies(found);
  const bool is_running = !found.is_found();
  // Each of these may rely on what those before it have found.
  for (const auto compare : {compare_versions, compare_mpi, compare_numbers, compare_devices, compare_structs}) {
    if (!found.is_found()) compare(found);
  }
  if (!found.is_found()) return PETSC_SUCCESS;
  // The ranks cannot talk. The first one's failure normally ends the job before the others repeat the message.
  if (PetscGlobalRank > 0) sleep(3);
  std::fprintf(stderr,
               "petscnap was built for %s, but this program uses %s%s%s%s. %s; or stop loading libpetscnap.so, which "
               "PETSC_OPTIONS "
               "or .petscrc may name.\n",
               found.built.data(), found.running.data(), is_running ? " (" : "",
               is_running ? file_of(definition_of_symbol("PetscInitialize")) : "", is_running ? ")" : "", found.cure);
  return PETSC_ERR_LIB;
}

}  // namespace nap
