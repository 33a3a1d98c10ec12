#include "petsc/interpose/import_slots.hpp"

#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>
#include <utility>

namespace nap {
namespace {

bool is_petsc(const char *name) { return std::strstr(name, "libpetsc") != nullptr; }

/// One loaded ELF object with 64-bit relocations, as on x86-64, Arm and POWER.
class LoadedObject {
 public:
  explicit LoadedObject(const dl_phdr_info &info) : info_(info) {}

  void redirect(Redirections request, Importers importers) const {
    // Our own imports must keep leading to PETSc.
    if (sizeof(void *) != 8 || !(importers == Importers::petsc ? is_petsc(info_.dlpi_name) : uses_petsc()) ||
        segment_with(PT_LOAD, reinterpret_cast<std::uintptr_t>(&has_new_libraries)))
      return;
    if (number(DT_PLTREL) == DT_RELA) redirect(request, DT_JMPREL, DT_PLTRELSZ);
    redirect(request, DT_RELA, DT_RELASZ);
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
    bool found = *info_.dlpi_name == '\0' || is_petsc(info_.dlpi_name);
    for (const ElfW(Dyn) *entry = dynamic_entries(); names && !found && entry->d_tag != DT_NULL; ++entry) {
      found = entry->d_tag == DT_NEEDED && is_petsc(names + entry->d_un.d_val);
    }
    return found;
  }

  void redirect(Redirections request, std::int64_t table_tag, std::int64_t size_tag) const {
    const auto *relocations = table<Elf64_Rela>(table_tag);
    const auto *symbols = table<Elf64_Sym>(DT_SYMTAB);
    const auto *names = table<char>(DT_STRTAB);
    const std::size_t count = relocations && symbols && names ? number(size_tag) / sizeof *relocations : 0;
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t symbol = ELF64_R_SYM(relocations[i].r_info);
      if (symbol == 0 || relocations[i].r_addend != 0) continue;
      for (const auto &[name, replacement] : request) {
        if (std::strcmp(names + symbols[symbol].st_name, name) != 0) continue;
        write(info_.dlpi_addr + relocations[i].r_offset, replacement);
      }
    }
  }

  void write(std::uintptr_t slot, void *value) const {
    const ElfW(Phdr) *data = segment_with(PT_LOAD, slot);
    if (!data || (data->p_flags & PF_W) == 0) return;
    // The loader has made the whole pages of this range read-only.
    const ElfW(Phdr) *sealed = segment_with(PT_GNU_RELRO, slot);
    const auto page_bytes = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
    const std::uintptr_t page = slot / page_bytes * page_bytes;
    const bool read_only = sealed && page + page_bytes <= info_.dlpi_addr + sealed->p_vaddr + sealed->p_memsz;
    if (read_only && mprotect(reinterpret_cast<void *>(page), page_bytes, PROT_READ | PROT_WRITE) != 0) return;
    *reinterpret_cast<void **>(slot) = value;
    if (read_only) mprotect(reinterpret_cast<void *>(page), page_bytes, PROT_READ);
  }

  const dl_phdr_info &info_;
};

}  // namespace

bool has_new_libraries() {
  static unsigned long long known = 0;
  unsigned long long loaded = 0;
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *count) {
        *static_cast<unsigned long long *>(count) = info->dlpi_adds;
        return 1;
      },
      &loaded);
  return std::exchange(known, loaded) != loaded;
}

void redirect_imports(Redirections redirections, Importers importers) {
  std::pair request{redirections, importers};
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *data) {
        const auto &[what, where] = *static_cast<const decltype(request) *>(data);
        LoadedObject(*info).redirect(what, where);
        return 0;
      },
      &request);
}

}  // namespace nap
