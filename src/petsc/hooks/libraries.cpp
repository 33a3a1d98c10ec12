#include "petsc/hooks/libraries.hpp"

#include <dlfcn.h>
#include <link.h>

#include <algorithm>
#include <array>
#include <cstdint>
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

/// The addresses of one loaded object. Comparing with these is much faster than asking the loader.
struct Extent {
  bool holds(const void *address) const { return reinterpret_cast<std::uintptr_t>(address) - start < bytes; }

  std::uintptr_t start = 0, bytes = 0;
};

Extent extent_from(const void *base) {
  Extent extent{reinterpret_cast<std::uintptr_t>(base), 0};
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *data) {
        auto &[start, bytes] = *static_cast<Extent *>(data);
        for (int i = 0; i < info->dlpi_phnum && start != 0 && info->dlpi_addr == start; ++i)
          bytes = std::max<std::uintptr_t>(bytes, info->dlpi_phdr[i].p_vaddr + info->dlpi_phdr[i].p_memsz);
        return 0;
      },
      &extent);
  return extent;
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
  static const auto extents = [] {
    std::array<Extent, 8> found;
    for (std::size_t i = 0; i < found.size(); ++i) found[i] = extent_from(libraries_of_petsc()[i].dli_fbase);
    return found;
  }();
  return std::any_of(extents.begin(), extents.end(), [&](const Extent &extent) { return extent.holds(address); });
}

bool is_in_plugin(const void *address) {
  static const Extent extent = extent_from(owner_of_address(reinterpret_cast<void *>(&base_name)).dli_fbase);
  return extent.holds(address);
}

bool is_name_of_petsc(const char *name) {
  return std::any_of(libraries_of_petsc().begin(), libraries_of_petsc().end(), [&](const Dl_info &library) {
    return library.dli_fname && std::strcmp(base_name(library.dli_fname), base_name(name)) == 0;
  });
}

}  // namespace nap
