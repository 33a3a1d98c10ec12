// Takes the plugin's hooks on the whole process away for a while.
#include <link.h>
#include <petsc/private/dmimpl.h>
#include <petscksp.h>
#include <petscsf.h>
#include <sys/mman.h>
#include <unistd.h>

#include <utility>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

using GetFactor = PetscErrorCode (*)(Mat, MatFactorType, Mat *);

PetscFunctionList *const lists_of_types[] = {&MatList, &VecList,         &PetscSFList,    &KSPList,        &PCList,
                                             &DMList,  &MatOrderingList, &MatCoarsenList, &MatColoringList};
/// Whichever are not in use: PETSc's own, or those with our hooks.
PetscFunctionList other_lists[std::size(lists_of_types)];
GetFactor other_get_factor = nullptr;
int stock_depth = 0;

GetFactor present_get_factor() {
  GetFactor found = nullptr;
  MUST(MatSolverTypeGet(MATSOLVERPETSC, MATSEQAIJ, MAT_FACTOR_ILU, nullptr, nullptr, &found));
  return found;
}

void swap_constructors() {
  for (std::size_t i = 0; i < std::size(lists_of_types); ++i) std::swap(*lists_of_types[i], other_lists[i]);
  const GetFactor next = std::exchange(other_get_factor, present_get_factor());
  for (const MatFactorType type : {MAT_FACTOR_ILU, MAT_FACTOR_ICC})
    MUST(MatSolverTypeRegister(MATSOLVERPETSC, MATSEQAIJ, type, next));
}

/// An entry of PETSc's global offset table.
struct Import {
  std::uintptr_t *slot;
  std::uintptr_t stock, ours;
};
std::vector<Import> imports;

/// The first loaded one for which `matches` holds.
dl_phdr_info library(const std::function<bool(const dl_phdr_info &)> &matches) {
  std::pair<decltype(&matches), dl_phdr_info> search{&matches, {}};
  dl_iterate_phdr(
      [](dl_phdr_info *info, std::size_t, void *data) {
        auto &[test, found] = *static_cast<decltype(search) *>(data);
        found = *info;
        return (*test)(*info) ? 1 : 0;
      },
      &search);
  return search.second;
}

dl_phdr_info library(const char *name) {
  return library([&](const dl_phdr_info &info) { return contains(info.dlpi_name, name); });
}

bool holds(const dl_phdr_info &info, std::uintptr_t address) {
  return address >= info.dlpi_addr &&
         std::any_of(info.dlpi_phdr, info.dlpi_phdr + info.dlpi_phnum, [&](const ElfW(Phdr) & segment) {
           return segment.p_type == PT_LOAD && address - info.dlpi_addr - segment.p_vaddr < segment.p_memsz;
         });
}

void remember_imports() {
  const auto in_petsc = reinterpret_cast<std::uintptr_t>(present_get_factor());
  const dl_phdr_info petsc = library([&](const dl_phdr_info &info) { return holds(info, in_petsc); });
  const auto *dynamic = std::find_if(petsc.dlpi_phdr, petsc.dlpi_phdr + petsc.dlpi_phnum,
                                     [](auto &segment) { return segment.p_type == PT_DYNAMIC; });
  std::map<std::int64_t, std::uintptr_t> tags;
  for (auto *entry = reinterpret_cast<const ElfW(Dyn) *>(petsc.dlpi_addr + dynamic->p_vaddr); entry->d_tag != DT_NULL;
       ++entry)
    tags[entry->d_tag] = entry->d_un.d_val;
  for (const auto &[table, size] : {std::pair{DT_JMPREL, DT_PLTRELSZ}, {DT_RELA, DT_RELASZ}}) {
    const auto *relocations = reinterpret_cast<const ElfW(Rela) *>(tags[table]);
    for (std::size_t i = 0; i < tags[size] / sizeof *relocations; ++i) {
      auto *slot = reinterpret_cast<std::uintptr_t *>(petsc.dlpi_addr + relocations[i].r_offset);
      if (ELF64_R_SYM(relocations[i].r_info) != 0) imports.push_back({slot, *slot, 0});
    }
  }
}

void write(std::uintptr_t *slot, std::uintptr_t value) {
  const auto page = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));
  ASSERT_EQ(mprotect(reinterpret_cast<void *>(reinterpret_cast<std::uintptr_t>(slot) / page * page), page,
                     PROT_READ | PROT_WRITE),
            0);
  *slot = value;
}

}  // namespace

void StockPetsc::remember() {
  for (const auto initialize : {VecInitializePackage, PetscSFInitializePackage, MatInitializePackage,
                                PCInitializePackage, KSPInitializePackage, DMInitializePackage})
    MUST(initialize());
  for (std::size_t i = 0; i < std::size(lists_of_types); ++i)
    MUST(PetscFunctionListDuplicate(*lists_of_types[i], &other_lists[i]));
  other_get_factor = present_get_factor();
  remember_imports();
  MUST(PetscRegisterFinalize([]() -> PetscErrorCode {
    for (PetscFunctionList &list : other_lists) MUST(PetscFunctionListDestroy(&list));
    return static_cast<PetscErrorCode>(0);
  }));
}

StockPetsc::StockPetsc() {
  if (stock_depth++ > 0) return;
  swap_constructors();
  const dl_phdr_info plugin = library("libpetscnap_core");
  for (Import &import : imports) {
    import.ours = holds(plugin, *import.slot) ? *import.slot : 0;
    if (import.ours != 0) write(import.slot, import.stock);
  }
}

StockPetsc::~StockPetsc() {
  if (--stock_depth > 0) return;
  swap_constructors();
  for (const Import &import : imports) {
    if (import.ours != 0) write(import.slot, import.ours);
  }
}

}  // namespace nap::test
