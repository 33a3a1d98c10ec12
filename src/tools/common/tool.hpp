// The start, the end and the errors of the tools.
//
// The rest of this folder is what else they share: options (options.hpp, command_line.hpp), results (table.hpp,
// output.hpp), and the matrices that the options choose (workload.hpp, matrices.hpp, partition.hpp).
#pragma once

#include <petscnap.h>

#include <functional>
#include <string>

#include "petsc/core/object.hpp"
#include "tools/common/output.hpp"
#include "tools/common/usage.hpp"
#include "tools/common/words.hpp"

namespace nap {

/// Throws if a PETSc call has failed; PETSc has by then printed why.
void call(PetscErrorCode code);

inline bool is_first_rank() { return rank_in(PETSC_COMM_WORLD) == 0; }

/// Collective. If any rank has a complaint, all throw InputError with the first.
void fail_together(std::string complaint);

/// Collective. Runs `work` on rank 0; if it throws InputError, all ranks do.
void on_first_rank(const std::function<void()> &work);

/// Runs a tool between PetscInitialize and PetscFinalize. InputError, which all ranks must throw together, ends it with
/// one message and status 2.
int run_tool(int argc, char **argv, const char *name, Usage usage, const std::function<int(Output &)> &main);

}  // namespace nap
