/* A program that knows nothing of the plugin. It solves a system, and prints all that then leads into a plugin. */
#include <dlfcn.h>
#include <link.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>
#include <petscksp.h>

static int leads_into_plugin(const void *address) {
  Dl_info owner;
  return address && dladdr(address, &owner) && strstr(owner.dli_fname, "libpetscnap");
}

static void print_operations(const char *object, const void *table, size_t bytes) {
  for (const void *const *slot = table; bytes >= sizeof *slot; bytes -= sizeof *slot, ++slot) {
    if (leads_into_plugin(*slot)) printf("changed: %s\n", object);
  }
}

static ElfW(Xword) dynamic_entry(const struct link_map *library, ElfW(Sxword) tag) {
  const ElfW(Dyn) *entry = library->l_ld;
  while (entry->d_tag != DT_NULL && entry->d_tag != tag) ++entry;
  return entry->d_un.d_val;
}

static void print_imports(const struct link_map *library, ElfW(Sxword) table, ElfW(Sxword) size) {
  const ElfW(Rela) *relocations = (const void *)dynamic_entry(library, table);
  const ElfW(Sym) *symbols = (const void *)dynamic_entry(library, DT_SYMTAB);
  const char *names = (const void *)dynamic_entry(library, DT_STRTAB);
  for (size_t i = 0; i < dynamic_entry(library, size) / sizeof *relocations; ++i) {
    const char *name = names + symbols[ELF64_R_SYM(relocations[i].r_info)].st_name;
    if (*name && leads_into_plugin(*(void **)(library->l_addr + relocations[i].r_offset)))
      printf("changed: %s\n", name);
  }
}

static PetscErrorCode solve(const char *method, const char *preconditioner) {
  Mat A;
  Vec x, b;
  KSP ksp;
  PC pc;
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 900, 900, 3, NULL, 2, NULL, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    const PetscInt columns[] = {row, (row + 1) % 900, (row + 899) % 900};
    PetscCall(MatSetValues(A, 1, &row, 3, columns, (PetscScalar[]){3, -1, -1}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, method));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, preconditioner));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
  Dl_info unused;
  struct link_map *petsc;
  Mat sequential, blocked;
  Vec vector;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(solve(KSPPIPECG, PCBJACOBI));
  PetscCall(solve(KSPGMRES, PCGAMG));
  dladdr1(dlsym(RTLD_NEXT, "VecCreate"), &unused, (void **)&petsc, RTLD_DL_LINKMAP);
  print_imports(petsc, DT_JMPREL, DT_PLTRELSZ);
  print_imports(petsc, DT_RELA, DT_RELASZ);
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 2, 1, NULL, &sequential));
  PetscCall(MatCreateBAIJ(PETSC_COMM_WORLD, 2, 2, 2, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &blocked));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 2, PETSC_DETERMINE, &vector));
  print_operations("seqaij", sequential->ops, sizeof *sequential->ops);
  print_operations("mpibaij", blocked->ops, sizeof *blocked->ops);
  print_operations("vector", vector->ops, sizeof *vector->ops);
  PetscCall(MatDestroy(&sequential));
  PetscCall(MatDestroy(&blocked));
  PetscCall(VecDestroy(&vector));
  return PetscFinalize();
}
