#include "petsc/hooks/imports.hpp"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>

namespace nap {
namespace {

/// One loaded ELF object with 64-bit relocations, as on x86-64, Arm and POWER.
class LoadedObject {
 public:
  explicit LoadedObject(const dl_phdr_info &info) : info_(info) {}

  bool is_petsc() const { return is_name_of_petsc(info_.dlpi_name); }
  bool is_plugin() const {
    return segment_with(PT_LOAD, reinterpret_cast<std::uintptr_t>(&redirect_imports)) != nullptr;
  }

  /// Returns the number of slots that it has redirected.
  int redirect(const Redirections &request) const {
    if (!is_petsc() && !may_import_any(request)) return 0;
    return (number(DT_PLTREL) == DT_RELA ? redirect(request, DT_JMPREL, DT_PLTRELSZ) : 0) +
           redirect(request, DT_RELA, DT_RELASZ);
  }

  /// If `symbol` is in this object's table, the loader finds `address` under its name from now on.
  void redefine(const Elf64_Sym *symbol, const void *address) const {
    const auto place = reinterpret_cast<std::uintptr_t>(&symbol->st_value);
    if (segment_with(PT_LOAD, place)) write(place, reinterpret_cast<std::uintptr_t>(address) - info_.dlpi_addr);
  }

 private:
  /// The segment of that type which holds `address`; with an address of zero, the first of that type.
  const ElfW(Phdr) * segment_with(ElfW(Word) type, std::uintptr_t address) const {
    for (const ElfW(Phdr) *segment = info_.dlpi_phdr; segment != info_.dlpi_phdr + info_.dlpi_phnum; ++segment) {
      if (segment->p_type == type &&
          (address == 0 || address - info_.dlpi_addr - segment->p_vaddr < segment->p_memsz)) {
        return segment;
      }
    }
    return nullptr;
  }

  const ElfW(Dyn) * dynamic_entries() const {
    static const ElfW(Dyn) none{};
    const ElfW(Phdr) *segment = segment_with(PT_DYNAMIC, 0);
    return segment ? reinterpret_cast<const ElfW(Dyn) *>(info_.dlpi_addr + segment->p_vaddr) : &none;
  }

  std::uintptr_t number(std::int64_t tag) const {
    const ElfW(Dyn) *entry = dynamic_entries();
    while (entry->d_tag != DT_NULL && entry->d_tag != tag) ++entry;
    return entry->d_tag == tag ? entry->d_un.d_val : 0;
  }

  /// Some loaders have added the object's base to these entries, and some have not.
  template <class T>
  const T *table(std::int64_t tag) const {
    const std::uintptr_t value = number(tag);
    return reinterpret_cast<const T *>(value != 0 && value < info_.dlpi_addr ? value + info_.dlpi_addr : value);
  }

  /// Reading the relocations of every library would take several milliseconds. A library's imports come before the
  /// symbols that are hashed.
  bool may_import_any(const Redirections &request) const {
    const auto *hash_header = table<std::uint32_t>(DT_GNU_HASH);
    const auto *symbols = table<Elf64_Sym>(DT_SYMTAB);
    const auto *names = table<char>(DT_STRTAB);
    if (!hash_header || !symbols || !names || *info_.dlpi_name == '\0') return true;
    return std::any_of(symbols, symbols + hash_header[1], [&](const Elf64_Sym &symbol) {
      const auto has_name = [&](const Redirection &one) { return std::strcmp(names + symbol.st_name, one.name) == 0; };
      return std::any_of(request.begin(), request.end(), has_name);
    });
  }

  int redirect(const Redirections &request, std::int64_t table_tag, std::int64_t size_tag) const {
    const auto *relocations = table<Elf64_Rela>(table_tag);
    const auto *symbols = table<Elf64_Sym>(DT_SYMTAB);
    const auto *names = table<char>(DT_STRTAB);
    const std::size_t count = relocations && symbols && names ? number(size_tag) / sizeof *relocations : 0;
    int redirected = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t symbol = ELF64_R_SYM(relocations[i].r_info);
      if (symbol == 0 || relocations[i].r_addend != 0) continue;
      for (const auto &[name, replacement] : request) {
        if (!replacement || std::strcmp(names + symbols[symbol].st_name, name) != 0) continue;
        if (write(info_.dlpi_addr + relocations[i].r_offset, reinterpret_cast<std::uintptr_t>(replacement)))
          ++redirected;
      }
    }
    return redirected;
  }

  bool write(std::uintptr_t place, std::uintptr_t value) const {
    const ElfW(Phdr) *segment = segment_with(PT_LOAD, place);
    // The loader has made the whole pages of this range read-only.
    const ElfW(Phdr) *sealed = segment_with(PT_GNU_RELRO, place);
    const auto page_bytes = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
    const std::uintptr_t page = place / page_bytes * page_bytes;
    const bool read_only = !segment || (segment->p_flags & PF_W) == 0 ||
                           (sealed && page + page_bytes <= info_.dlpi_addr + sealed->p_vaddr + sealed->p_memsz);
    const int usual = PROT_READ | (segment && (segment->p_flags & PF_X) != 0 ? PROT_EXEC : 0);
    if (read_only && mprotect(reinterpret_cast<void *>(page), page_bytes, usual | PROT_WRITE) != 0) {
      missed_hooks.note("the system does not let an import slot be written");
      return false;
    }
    *reinterpret_cast<std::uintptr_t *>(place) = value;
    if (read_only) mprotect(reinterpret_cast<void *>(page), page_bytes, usual);
    return true;
  }

  const dl_phdr_info &info_;
};

template <class Visit>
void for_each_loaded_object(Visit visit) {
  if (sizeof(void *) != 8) return;
  // The first call opens a library, which must not happen while the loader's list is being walked.
  (void)is_name_of_petsc("");
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *visitor) {
        (*static_cast<Visit *>(visitor))(LoadedObject(*info));
        return 0;
      },
      &visit);
}

}  // namespace

bool LoadedLibraries::have_changed() {
  unsigned long long loaded = 0;
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *count) {
        *static_cast<unsigned long long *>(count) = info->dlpi_adds;
        return 1;
      },
      &loaded);
  return std::exchange(count_, loaded) != loaded;
}

int redirect_imports(const Redirections &redirections, Importers importers) {
  int slots_in_petsc = 0;
  for_each_loaded_object([&](const LoadedObject &object) {
    // Our own imports must keep leading to PETSc.
    if (object.is_petsc()) slots_in_petsc += object.redirect(redirections);
    else if (importers == Importers::petsc_and_users && !object.is_plugin()) object.redirect(redirections);
  });
  return slots_in_petsc;
}

bool intercept_users_calls(const Redirections &redirections) {
  const std::int64_t missed_before = missed_hooks.total();
  Redirections originals;
  std::vector<const Elf64_Sym *> definitions;
  for (const Redirection &redirection : redirections) {
    void *const original =
        originals.emplace_back(Redirection{redirection.name, definition_of_symbol(redirection.name)}).replacement;
    Dl_info info{};
    void *symbol = nullptr;
    if (original) dladdr1(original, &info, &symbol, RTLD_DL_SYMENT);
    definitions.push_back(static_cast<const Elf64_Sym *>(symbol));
  }
  // A slot that is bound lazily would find the replacement too, so PETSc's and our own are bound now.
  for_each_loaded_object([&](const LoadedObject &object) {
    object.redirect(object.is_petsc() || object.is_plugin() ? originals : redirections);
  });
  if (missed_hooks.total() != missed_before) return false;
  for_each_loaded_object([&](const LoadedObject &object) {
    for (std::size_t i = 0; i < definitions.size(); ++i) {
      if (definitions[i]) object.redefine(definitions[i], redirections[i].replacement);
    }
  });
  return sizeof(void *) == 8 && missed_hooks.total() == missed_before;
}

}  // namespace nap
