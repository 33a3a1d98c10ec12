#include "petsc/hooks/imports.hpp"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>
#include <utility>

namespace nap {
namespace {

/// One loaded ELF object with 64-bit relocations, as on x86-64, Arm and POWER.
class LoadedObject {
 public:
  explicit LoadedObject(const dl_phdr_info &info) : info_(info) {}

  /// Returns the number of slots that it has redirected, if this is one of PETSc's libraries.
  int redirect(Redirections request, Importers importers) const {
    // Our own imports must keep leading to PETSc.
    const bool is_plugin = segment_with(PT_LOAD, reinterpret_cast<std::uintptr_t>(&redirect_imports)) != nullptr;
    const bool is_petsc = is_name_of_petsc(info_.dlpi_name);
    if (is_plugin || !(is_petsc || (importers == Importers::petsc_and_users && uses_petsc()))) return 0;
    const int count = (number(DT_PLTREL) == DT_RELA ? redirect(request, DT_JMPREL, DT_PLTRELSZ) : 0) +
                      redirect(request, DT_RELA, DT_RELASZ);
    return is_petsc ? count : 0;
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

  /// Reading the relocations of every library would take several milliseconds.
  bool uses_petsc() const {
    const auto *names = table<char>(DT_STRTAB);
    bool found = *info_.dlpi_name == '\0';
    for (const ElfW(Dyn) *entry = dynamic_entries(); names && !found && entry->d_tag != DT_NULL; ++entry) {
      found = entry->d_tag == DT_NEEDED && is_name_of_petsc(names + entry->d_un.d_val);
    }
    return found;
  }

  int redirect(Redirections request, std::int64_t table_tag, std::int64_t size_tag) const {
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
        if (write(info_.dlpi_addr + relocations[i].r_offset, replacement)) ++redirected;
        else missed_hooks.note("the system does not let an import slot be written");
      }
    }
    return redirected;
  }

  bool write(std::uintptr_t slot, void *value) const {
    const ElfW(Phdr) *data = segment_with(PT_LOAD, slot);
    if (!data || (data->p_flags & PF_W) == 0) return false;
    // The loader has made the whole pages of this range read-only.
    const ElfW(Phdr) *sealed = segment_with(PT_GNU_RELRO, slot);
    const auto page_bytes = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
    const std::uintptr_t page = slot / page_bytes * page_bytes;
    const bool read_only = sealed && page + page_bytes <= info_.dlpi_addr + sealed->p_vaddr + sealed->p_memsz;
    if (read_only && mprotect(reinterpret_cast<void *>(page), page_bytes, PROT_READ | PROT_WRITE) != 0) return false;
    *reinterpret_cast<void **>(slot) = value;
    if (read_only) mprotect(reinterpret_cast<void *>(page), page_bytes, PROT_READ);
    return true;
  }

  const dl_phdr_info &info_;
};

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

int redirect_imports(Redirections redirections, Importers importers) {
  struct Request {
    Redirections redirections;
    Importers importers;
    int slots_in_petsc;
  } request{redirections, importers, 0};
  if (sizeof(void *) != 8) return 0;
  // The first call opens a library, which must not happen while the loader's list is being walked.
  (void)is_name_of_petsc("");
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *data) {
        auto &[what, where, slots] = *static_cast<Request *>(data);
        slots += LoadedObject(*info).redirect(what, where);
        return 0;
      },
      &request);
  return request.slots_in_petsc;
}

}  // namespace nap
