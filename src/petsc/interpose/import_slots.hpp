// The pointers through which the loaded programs and libraries call a function of another library.
#pragma once

#include <initializer_list>

namespace nap {

/// Whether a library has been loaded since the last call. True at the first.
bool has_new_libraries();

struct Redirection {
  const char *name;
  void *replacement;
};
using Redirections = std::initializer_list<Redirection>;

/// PETSc's own libraries alone, or also the program and the libraries that use them.
enum class Importers { petsc, petsc_and_users };

/// Points their slots for the named functions at the replacements. A slot that cannot be written is left alone.
void redirect_imports(Redirections redirections, Importers importers);

}  // namespace nap
