#include "petsc/hooks/libraries.hpp"

#include <dlfcn.h>
#include <link.h>

#include <algorithm>
#include <array>
#include <cstring>

namespace nap {
namespace {

Dl_info owner_of_address(const void *address) {
  Dl_info info{};
  return address && dladdr(address, &info) != 0 ? info : Dl_info{};
}

const char *base_name(const char *path) {
  const char *slash = std::strrchr(path, '/');
  return slash ? slash + 1 : path;
}

/// Looks only in the plugin and the libraries that it needs.
void *symbol_of_our_libraries(const char *name) {
  static void *const plugin = dlopen(file_of(reinterpret_cast<void *>(&base_name)), RTLD_LAZY | RTLD_NOLOAD);
  return plugin ? dlsym(plugin, name) : nullptr;
}

/// PETSc may be one library, or one for each of its parts.
const std::array<Dl_info, 8> &libraries_of_petsc() {
  static const auto libraries = [] {
    const char *const symbols[] = {"PetscInitialize", "VecCreate",  "MatCreate", "DMCreate",
                                   "KSPCreate",       "SNESCreate", "TSCreate",  "TaoCreate"};
    std::array<Dl_info, 8> found{};
    std::transform(std::begin(symbols), std::end(symbols), found.begin(), [](const char *name) {
      void *const linked = symbol_of_our_libraries(name);
      return owner_of_address(linked ? linked : definition_of_symbol(name));
    });
    return found;
  }();
  return libraries;
}

}  // namespace

void *definition_of_symbol(const char *name) {
  void *const first = dlsym(RTLD_DEFAULT, name);
  Dl_info info{};
  void *entry = nullptr;
  const bool is_defined = first && dladdr1(first, &info, &entry, RTLD_DL_SYMENT) != 0 && entry &&
                          static_cast<const ElfW(Sym) *>(entry)->st_shndx != SHN_UNDEF;
  return is_defined ? first : symbol_of_our_libraries(name);
}

const char *file_of(const void *address) {
  const char *path = owner_of_address(address).dli_fname;
  return path ? path : "an unknown file";
}

bool is_in_petsc(const void *address) {
  const void *base = owner_of_address(address).dli_fbase;
  return base && std::any_of(libraries_of_petsc().begin(), libraries_of_petsc().end(),
                             [&](const Dl_info &library) { return library.dli_fbase == base; });
}

bool is_name_of_petsc(const char *name) {
  return std::any_of(libraries_of_petsc().begin(), libraries_of_petsc().end(), [&](const Dl_info &library) {
    return library.dli_fname && std::strcmp(base_name(library.dli_fname), base_name(name)) == 0;
  });
}

}  // namespace nap
