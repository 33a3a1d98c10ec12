// The pointers through which the loaded programs and libraries call a function of another library.
#pragma once

#include <initializer_list>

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
using Redirections = std::initializer_list<Redirection>;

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
int redirect_imports(Redirections redirections, Importers importers);

}  // namespace nap
