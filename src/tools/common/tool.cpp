#include "tools/common/tool.hpp"

#include <iostream>

#include "tools/common/options.hpp"

namespace nap {
namespace {

struct PetscFailure : std::runtime_error {
  PetscFailure() : std::runtime_error("a PETSc call failed") {}
};

/// A misspelt option would otherwise be ignored without a word.
void warn_of_unused_options(const char *tool) {
  PetscInt count = 0;
  char **names = nullptr;
  char **values = nullptr;
  call(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (PetscInt i = 0; i < count && is_first_rank(); ++i) {
    const std::string option = names[i];
    const bool read_at_exit =
        option.rfind("log_", 0) == 0 || option.rfind("malloc_", 0) == 0 || option.rfind("options_", 0) == 0;
    if (!read_at_exit) std::cerr << tool << ": warning: -" << option << " had no effect; see -help\n";
  }
  call(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
}

}  // namespace

void call(PetscErrorCode code) {
  if (code != PETSC_SUCCESS) throw PetscFailure();
}

void on_first_rank(const std::function<void()> &work) {
  std::string complaint;
  try {
    if (is_first_rank()) work();
  } catch (const InputError &error) {
    complaint = error.what();
  }
  auto length = static_cast<int>(complaint.size());
  check(MPI_Bcast(&length, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (length == 0) return;
  complaint.resize(length);
  check(MPI_Bcast(complaint.data(), length, MPI_CHAR, 0, PETSC_COMM_WORLD));
  throw InputError(complaint);
}

int run_tool(int argc, char **argv, const char *name, const std::string &usage, const std::function<int()> &main) {
  if (PetscInitialize(&argc, &argv, nullptr, nullptr) != PETSC_SUCCESS) return 1;
  int status = 0;
  try {
    const bool wants_help = flag_option("-help") || flag_option("-h") || flag_option("--help");
    if (wants_help && is_first_rank()) std::cout << "----------------------------------------\n" << usage << std::flush;
    call(PetscNAPInitializePackage());
    if (!wants_help) {
      status = main();
      warn_of_unused_options(name);
    }
  } catch (const InputError &error) {
    if (is_first_rank()) std::cerr << name << ": " << error.what() << '\n';
    status = 2;
  } catch (const std::exception &error) {
    std::cerr << name << ": " << error.what() << '\n';
    MPI_Abort(PETSC_COMM_WORLD, 1);
  }
  return PetscFinalize() != PETSC_SUCCESS ? 1 : status;
}

}  // namespace nap
