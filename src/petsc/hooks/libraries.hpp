// Finding PETSc among the loaded libraries by its symbols, because its files have many names.
#pragma once

namespace nap {

/// The function that a call by this name reaches. Its address in C++ will not do: in a program that is not
/// position-independent, that leads through the program's own import slot, which we may have redirected.
void *definition_of_symbol(const char *name);

/// The path of the program or library that holds this address.
const char *file_of(const void *address);

/// Whether the address lies in one of PETSc's own libraries.
bool is_in_petsc(const void *address);

bool is_in_plugin(const void *address);

template <class Function>
bool is_petscs_function(Function *function) {
  return is_in_petsc(reinterpret_cast<const void *>(function));
}

/// Whether one of PETSc's own libraries has this file name, as another library would list it among its needs.
bool is_name_of_petsc(const char *name);

}  // namespace nap
