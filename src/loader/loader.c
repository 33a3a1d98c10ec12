/* libpetscnap.so: what programs load or link. It passes every call on to the core, which lies beside it.

   PETSc opens a plugin with RTLD_GLOBAL, and so makes all that the plugin needs global too. Under Python those
   libraries were local, and others would now bind to their symbols. So this library needs none, and opens the core
   locally. */
#include <dlfcn.h>
#include <limits.h>
#include <petscnap.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *core;

/* At once, because the core must see the PetscInitialize of a program that links this library. */
__attribute__((constructor)) static void open_core(void) {
  char loader[PATH_MAX], path[PATH_MAX + sizeof NAP_CORE_FILE];
  Dl_info self;

  if (!dladdr(&core, &self) || !realpath(self.dli_fname, loader)) return perror("petscnap cannot find its own file");
  *strrchr(loader, '/') = '\0';
  snprintf(path, sizeof path, "%s/%s", loader, NAP_CORE_FILE);
  /* Lazily, so that a core for another PETSc gets as far as saying so. */
  core = dlopen(path, RTLD_LAZY | RTLD_LOCAL);
  if (!core) fprintf(stderr, "petscnap cannot open its core: %s\n", dlerror());
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the lists come with theirs */
#define FORWARD(name, parameters, arguments)                            \
  PetscErrorCode name parameters {                                      \
    __typeof__(name) *const in_core = core ? dlsym(core, #name) : NULL; \
    return in_core ? in_core arguments : PETSC_ERR_FILE_OPEN;           \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

PETSCNAP_EXTERN PetscErrorCode PetscDLLibraryRegister_petscnap(void);

/* clang-format off */
FORWARD(PetscDLLibraryRegister_petscnap, (void), ())
FORWARD(PetscNAPInitializePackage, (void), ())
FORWARD(MatCreateMPIAIJNAP, (MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N, PetscInt d_nz,
                             const PetscInt d_nnz[], PetscInt o_nz, const PetscInt o_nnz[], Mat *A),
        (comm, m, n, M, N, d_nz, d_nnz, o_nz, o_nnz, A))
FORWARD(MatNAPSetStrategy, (Mat A, MatNAPStrategy strategy), (A, strategy))
FORWARD(MatNAPGetStrategy, (Mat A, MatNAPStrategy *strategy), (A, strategy))
FORWARD(MatNAPSetSplitBytes, (Mat A, PetscInt bytes), (A, bytes))
FORWARD(MatNAPGetSplitBytes, (Mat A, PetscInt *bytes), (A, bytes))
FORWARD(MatNAPSetTransport, (Mat A, MatNAPTransport transport), (A, transport))
FORWARD(MatNAPGetTransport, (Mat A, MatNAPTransport *transport), (A, transport))
FORWARD(MatNAPSetKernel, (Mat A, MatNAPKernel kernel), (A, kernel))
FORWARD(MatNAPGetKernel, (Mat A, MatNAPKernel *kernel), (A, kernel))
FORWARD(MatNAPSetSweeps, (Mat A, MatNAPSweeps sweeps), (A, sweeps))
FORWARD(MatNAPGetSweeps, (Mat A, MatNAPSweeps *sweeps), (A, sweeps))
FORWARD(MatNAPSetProducts, (Mat A, MatNAPProducts products), (A, products))
FORWARD(MatNAPGetProducts, (Mat A, MatNAPProducts *products), (A, products))
FORWARD(MatNAPSetView, (Mat A, PetscBool view), (A, view))
FORWARD(MatNAPGetView, (Mat A, PetscBool *view), (A, view))
FORWARD(MatIsNodeAware, (Mat A, PetscBool *node_aware), (A, node_aware))
FORWARD(MatNAPGetTraffic, (Mat A, MatNAPStrategy strategy, MatInfoType scope, MatNAPTraffic *traffic),
        (A, strategy, scope, traffic))
FORWARD(MatNAPGetDomainTraffic, (Mat A, MatNAPStrategy strategy, PetscInt64 *bytes), (A, strategy, bytes))
FORWARD(MatNAPGetInfo, (Mat A, MatNAPInfo *info), (A, info))
/* clang-format on */
