/* A program that knows nothing of the plugin, and multiplies under the hard conditions that -case names. */
#include <dlfcn.h>
#include <fcntl.h>
#include <petscmat.h>
#include <sys/resource.h>
#include <unistd.h>

static Mat A;
static Vec x, y;
static char chosen[64];

static int is_case(const char *name) { return strcmp(chosen, name) == 0; }

static void finalize(void) {
  if (MatDestroy(&A) || VecDestroy(&x) || VecDestroy(&y) || PetscFinalize()) _Exit(1);
}

/* Every row has ones in five scattered columns. */
static PetscErrorCode build(void) {
  PetscInt first, last, size, rows = 5000;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rows", &rows, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 5, NULL, 5, NULL, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(MatGetSize(A, &size, NULL));
  for (PetscInt row = first; row < last; ++row) {
    for (PetscInt k = 0; k < 5; ++k) PetscCall(MatSetValue(A, row, (row + 4321 * k) % size, 1, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecSet(x, 1));
  PetscFunctionReturn(0);
}

static PetscErrorCode multiply(int times) {
  PetscReal extremes[2];

  PetscFunctionBegin;
  for (int i = 0; i < times; ++i) {
    PetscCall((i % 2 == 0 ? MatMult : MatMultTranspose)(A, x, y));
    PetscCall(VecMin(y, NULL, &extremes[0]));
    PetscCall(VecMax(y, NULL, &extremes[1]));
    PetscCheck(extremes[0] == 5 && extremes[1] == 5, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "Product %d is wrong", i);
  }
  PetscFunctionReturn(0);
}

static rlim_t address_space_in_use(void) {
  char pages[32] = "";
  FILE *file = fopen("/proc/self/statm", "r");
  if (!file || !fgets(pages, sizeof pages, file)) abort();
  fclose(file);
  return strtoul(pages, NULL, 10) * sysconf(_SC_PAGESIZE);
}

static void set_limit(int resource, rlim_t value) {
  struct rlimit limit;
  getrlimit(resource, &limit);
  limit.rlim_cur = value;
  setrlimit(resource, &limit);
  while (resource == RLIMIT_NOFILE && open("/dev/null", O_RDONLY) >= 0) continue;
}

int main(int argc, char **argv) {
  PetscErrorCode (*is_node_aware)(Mat, PetscBool *);
  PetscBool ours;
  PetscMPIInt rank;

  /* Registered before the plugin is loaded, so it runs after the plugin's static objects are gone. */
  if (argc > 2 && strcmp(argv[2], "finalize_at_exit") == 0) atexit(finalize);
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", chosen, sizeof chosen, NULL));
  if (is_case("options_cleared")) PetscCall(PetscOptionsClear(NULL));
  if (is_case("option_removed")) PetscCall(PetscOptionsClearValue(NULL, "-nap_replace_mpiaij"));
  if (is_case("no_descriptors_at_assembly")) {
    /* MPI needs descriptors too, for its connections. */
    int out[64] = {0}, in[64];
    PetscCallMPI(MPI_Alltoall(out, 1, MPI_INT, in, 1, MPI_INT, PETSC_COMM_WORLD));
    if (rank == 1) set_limit(RLIMIT_NOFILE, 200);
  }
  PetscCall(build());
  PetscCall(multiply(2));
  if (rank == 1 && is_case("no_descriptors")) set_limit(RLIMIT_NOFILE, 200);
  /* MPI itself does not survive without a little room. */
  if (rank == 1 && is_case("no_address_space")) set_limit(RLIMIT_AS, address_space_in_use() + (1 << 20));
  if (rank == 1 && is_case("little_address_space")) set_limit(RLIMIT_AS, address_space_in_use() + (32 << 20));
  PetscCall(multiply(500));
  *(void **)&is_node_aware = dlsym(RTLD_DEFAULT, "MatIsNodeAware");
  PetscCall(is_node_aware(A, &ours));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "node-aware: %s\n", ours ? "yes" : "no"));
  if (!is_case("finalize_at_exit")) finalize();
  return 0;
}
