/*
  petscnap: node-aware sparse matrix-vector products for PETSc.

  Programs that load the plugin with -dll_append need nothing from this header. Programs that link it call
  PetscNAPInitializePackage(), or MatCreateMPIAIJNAP(), after PetscInitialize().
*/
#ifndef PETSCNAP_H
#define PETSCNAP_H

#include <petscmat.h>
#include <petscsf.h>

#ifdef __cplusplus
#define PETSCNAP_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define PETSCNAP_EXTERN extern __attribute__((visibility("default")))
#endif

/*MC
  MATMPIAIJNAP - "mpiaijnap", a subclass of `MATMPIAIJ` whose products are node-aware and vectorised

  Options Database Keys:
+ -mat_nap_strategy <auto,standard,direct,two_step,three_step> - see `MatNAPSetStrategy()`
. -mat_nap_split_bytes <n>                                     - see `MatNAPSetSplitBytes()`
. -mat_nap_transport <shared,messages>                         - see `MatNAPSetTransport()`
. -mat_nap_kernel <auto,csr,sliced>                            - see `MatNAPSetKernel()`
- -mat_nap_view [viewer]                                       - see `MatNAPSetView()`

  Note:
  The options take the matrix's prefix. Without one they are the default for every matrix.
M*/
#define MATMPIAIJNAP "mpiaijnap"

/*MC
  MATAIJNAP - "aijnap", `MATSEQAIJ` on one rank and `MATMPIAIJNAP` on more
M*/
#define MATAIJNAP "aijnap"

/*MC
  PETSCSFNAP - "nap", a `PetscSF` whose broadcasts and reductions are node-aware

  Options Database Keys:
+ -sf_nap_strategy <auto,standard,direct,two_step,three_step> - as for matrices
- -sf_nap_transport <shared,messages>                         - as for matrices
M*/
#define PETSCSFNAP "nap"

/* NOLINTBEGIN(modernize-use-using): this header is C as well */

/*E
  MatNAPStrategy - the route of values that are owned on another node

+ `MAT_NAP_STRATEGY_AUTO`       - `standard` for the first products, then the fastest of the last three
. `MAT_NAP_STRATEGY_STANDARD`   - PETSc's own scatter
. `MAT_NAP_STRATEGY_DIRECT`     - one network message for each pair of ranks
. `MAT_NAP_STRATEGY_TWO_STEP`   - one for each owner and node
- `MAT_NAP_STRATEGY_THREE_STEP` - one for each pair of nodes
E*/
typedef enum {
  MAT_NAP_STRATEGY_AUTO,
  MAT_NAP_STRATEGY_STANDARD,
  MAT_NAP_STRATEGY_DIRECT,
  MAT_NAP_STRATEGY_TWO_STEP,
  MAT_NAP_STRATEGY_THREE_STEP
} MatNAPStrategy;

/*E
  MatNAPTransport - how values pass between the ranks of one node: through shared memory, or in MPI messages
E*/
typedef enum { MAT_NAP_TRANSPORT_SHARED, MAT_NAP_TRANSPORT_MESSAGES } MatNAPTransport;

/*E
  MatNAPKernel - the local product

+ `MAT_NAP_KERNEL_AUTO`   - `sliced` where and when the copy pays
. `MAT_NAP_KERNEL_CSR`    - PETSc's own, with no copy of the values
- `MAT_NAP_KERNEL_SLICED` - a copy laid out for vector instructions
E*/
typedef enum { MAT_NAP_KERNEL_AUTO, MAT_NAP_KERNEL_CSR, MAT_NAP_KERNEL_SLICED, MAT_NAP_KERNEL_IN_PLACE } MatNAPKernel;

/*S
  MatNAPTraffic - what is sent in one `MatMult()`

  Note:
  On the node, a message is what one rank passes to another in one step, through MPI or through shared memory.
S*/
typedef struct {
  PetscInt64 network_messages;
  PetscInt64 network_bytes;
  PetscInt64 node_messages;
  PetscInt64 node_bytes;
} MatNAPTraffic;

/*S
  MatNAPInfo - what a matrix is using now, over all its ranks
S*/
typedef struct {
  MatNAPStrategy strategy;   /* of the next product; never auto */
  PetscBool settled;         /* false while auto may still change the strategy */
  PetscInt nodes;            /* the number of nodes */
  PetscInt smallest_node;    /* in ranks */
  PetscInt largest_node;     /* in ranks */
  PetscInt fallback_ranks;   /* ranks that use messages because they could not have shared memory */
  PetscInt sliced_ranks;     /* ranks whose last product used the sliced copy */
  PetscInt64 exchange_bytes; /* memory of plans and buffers */
  PetscInt64 sliced_bytes;   /* memory of the sliced copies */
} MatNAPInfo;

/* NOLINTEND(modernize-use-using) */

/* The options' words, indexed by the enums above and ended as PetscOptionsEnum() expects. */
PETSCNAP_EXTERN const char *const MatNAPStrategies[];
PETSCNAP_EXTERN const char *const MatNAPTransports[];
PETSCNAP_EXTERN const char *const MatNAPKernels[];

/*@C
  PetscNAPInitializePackage - registers the types. Not collective; further calls do nothing until `PetscFinalize()`.
@*/
PETSCNAP_EXTERN PetscErrorCode PetscNAPInitializePackage(void);

/*@C
  MatCreateMPIAIJNAP - creates a preallocated `MATMPIAIJNAP`. Collective; the arguments are those of `MatCreateAIJ()`.
@*/
PETSCNAP_EXTERN PetscErrorCode MatCreateMPIAIJNAP(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N,
                                                  PetscInt d_nz, const PetscInt d_nnz[], PetscInt o_nz,
                                                  const PetscInt o_nnz[], Mat *A);

/*
  The setters are logically collective, take effect at the next product, and do nothing to a matrix that is not
  node-aware. The getters are not collective, return what was asked for, and raise an error for such a matrix.
*/

/*@C
  MatNAPSetStrategy - chooses the route of values that are owned on another node
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetStrategy(Mat A, MatNAPStrategy strategy);
PETSCNAP_EXTERN PetscErrorCode MatNAPGetStrategy(Mat A, MatNAPStrategy *strategy);

/*@C
  MatNAPSetSplitBytes - sets the smallest piece into which `three_step` divides a message among idle ranks; with 0 it
  always divides
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetSplitBytes(Mat A, PetscInt bytes);
PETSCNAP_EXTERN PetscErrorCode MatNAPGetSplitBytes(Mat A, PetscInt *bytes);

/*@C
  MatNAPSetTransport - chooses how values pass between the ranks of one node
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetTransport(Mat A, MatNAPTransport transport);
PETSCNAP_EXTERN PetscErrorCode MatNAPGetTransport(Mat A, MatNAPTransport *transport);

/*@C
  MatNAPSetKernel - chooses the local product
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetKernel(Mat A, MatNAPKernel kernel);
PETSCNAP_EXTERN PetscErrorCode MatNAPGetKernel(Mat A, MatNAPKernel *kernel);

/*@C
  MatNAPSetView - asks for a report after the first product with each pattern, and another when `auto` has settled
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetView(Mat A, PetscBool view);
PETSCNAP_EXTERN PetscErrorCode MatNAPGetView(Mat A, PetscBool *view);

/*@C
  MatIsNodeAware - tells whether `A` is a `MATMPIAIJNAP`, or a `MATMPIAIJ` under -nap_replace_mpiaij. Not collective.
@*/
PETSCNAP_EXTERN PetscErrorCode MatIsNodeAware(Mat A, PetscBool *node_aware);

/*@C
  MatNAPGetTraffic - counts what one product of an assembled matrix sends. Collective, also with `MAT_LOCAL`.

  Input Parameters:
+ A        - the matrix
. strategy - any strategy, or `MAT_NAP_STRATEGY_AUTO` for that of the next product
- scope    - `MAT_LOCAL`, `MAT_GLOBAL_MAX` or `MAT_GLOBAL_SUM`

  Output Parameter:
. traffic - the counts
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetTraffic(Mat A, MatNAPStrategy strategy, MatInfoType scope,
                                                MatNAPTraffic *traffic);

/*@C
  MatNAPGetInfo - returns the figures of -mat_nap_view for an assembled matrix. Collective.
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetInfo(Mat A, MatNAPInfo *info);

#endif
