#include "tools/common/tool.hpp"

#include <algorithm>
#include <iostream>

#include "tools/common/command_line.hpp"
#include "tools/common/options.hpp"
#include "tools/common/progress.hpp"

namespace nap {
namespace {

struct PetscFailure : std::runtime_error {
  PetscFailure() : std::runtime_error("a PETSc call failed") {}
};

bool has_any(const std::vector<std::string> &words, std::initializer_list<const char *> wanted) {
  return std::find_first_of(words.begin(), words.end(), wanted.begin(), wanted.end()) != words.end();
}

}  // namespace

void call(PetscErrorCode code) {
  if (code != PETSC_SUCCESS) throw PetscFailure();
}

void fail_together(std::string complaint) {
  const int ranks = size_of(PETSC_COMM_WORLD);
  int teller = complaint.empty() ? ranks : rank_in(PETSC_COMM_WORLD);
  check(MPI_Allreduce(MPI_IN_PLACE, &teller, 1, MPI_INT, MPI_MIN, PETSC_COMM_WORLD));
  if (teller == ranks) return;
  auto length = static_cast<int>(complaint.size());
  check(MPI_Bcast(&length, 1, MPI_INT, teller, PETSC_COMM_WORLD));
  complaint.resize(length);
  check(MPI_Bcast(complaint.data(), length, MPI_CHAR, teller, PETSC_COMM_WORLD));
  throw InputError(complaint);
}

void on_first_rank(const std::function<void()> &work) {
  std::string complaint;
  try {
    if (is_first_rank()) work();
  } catch (const InputError &error) {
    complaint = error.what();
  }
  fail_together(complaint);
}

int run_tool(int argc, char **argv, const char *name, Usage usage, const std::function<int(Output &)> &main) {
  const std::vector<std::string> words(argv + 1, argv + argc);
  const bool wants_version = has_any(words, {"--version", "-version"});
  const bool wants_usage = has_any(words, {"--help", "-h"});
  // PETSc would answer these itself.
  if (wants_version || wants_usage) argc = 1;
  if (PetscInitialize(&argc, &argv, nullptr, nullptr) != PETSC_SUCCESS) return 1;
  int status = 0;
  try {
    usage.groups.push_back({"Output",
                            {
                                {"-csv", "[FILE]", "write CSV to FILE as well, or without FILE in place of the tables"},
                                {"-wide", nullptr, "show every column"},
                                {"--help", nullptr, "this text; -help adds the options of PETSc and of the plugin"},
                                {"--version", nullptr, "the version of petscnap"},
                            }});
    call(PetscNAPInitializePackage());
    if (wants_version || wants_usage || flag_option("-help")) {
      if (is_first_rank()) std::cout << (wants_version ? name + std::string(" " NAP_VERSION "\n") : usage.text());
    } else {
      const CommandLine line(words, usage);
      line.check_words();
      Output output;
      status = main(output);
      line.check_unused(name);
      output.finish();
    }
  } catch (const InputError &error) {
    clear_progress();
    if (is_first_rank()) std::cerr << name << ": " << error.what() << '\n';
    status = 2;
  } catch (const std::exception &error) {
    const bool is_memory = dynamic_cast<const std::bad_alloc *>(&error) != nullptr;
    std::cerr << name << ": " << (is_memory ? "a rank ran out of memory" : error.what()) << '\n';
    MPI_Abort(PETSC_COMM_WORLD, 1);
  }
  return PetscFinalize() != PETSC_SUCCESS ? 1 : status;
}

}  // namespace nap
