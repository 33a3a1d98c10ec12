// The pointers through which the loaded programs and libraries call a function of another library.
#pragma once

#include <vector>

#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"

namespace nap {

/// Tells its owner when to redirect again.
class LoadedLibraries {
 public:
  /// Whether a library has been loaded since the last call. True at the first.
  bool have_changed();

 private:
  unsigned long long count_ = 0;
};

struct Redirection {
  const char *name;
  void *replacement;
};
using Redirections = std::vector<Redirection>;

/// The redirection of PETSc's function `name`, of type Function, to `wrapper(original, arguments...)`.
template <class Function, class Wrapper>
Redirection wrapped_import(const char *name, Wrapper wrapper) {
  auto *function = reinterpret_cast<Function *>(definition_of_symbol(name));
  wrap(function, wrapper);
  return {name, reinterpret_cast<void *>(function)};
}

/// PETSc's own libraries alone, or also the program and the libraries that use them.
enum class Importers { petsc, petsc_and_users };

/// Points their slots for the named functions at the replacements, and returns the number of such slots in PETSc.
/// A PETSc that was linked with -Bsymbolic has none for its own functions. A sealed slot is a missed hook.
int redirect_imports(const Redirections &redirections, Importers importers);

/// Points the calls that anybody but PETSc and the plugin makes of these functions of PETSc's at the replacements. That
/// includes libraries that are loaded later, and dlsym. Call once in a process. Returns whether all took.
bool intercept_users_calls(const Redirections &redirections);

}  // namespace nap
