/*
  petscnap: node-aware sparse matrix-vector products for PETSc.

  Programs that load the plugin with -dll_append need nothing from this header, and nor do programs that link it and
  are run with -nap. Others call PetscNAPInitializePackage(), or MatCreateMPIAIJNAP(), after PetscInitialize().
*/
#ifndef PETSCNAP_H
#define PETSCNAP_H

#include <petscmat.h>
#include <petscsf.h>

#define PETSCNAP_VERSION_MAJOR 0
#define PETSCNAP_VERSION_MINOR 3
#define PETSCNAP_VERSION_PATCH 0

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
. -mat_nap_kernel <auto,csr,sliced,in_place>                   - see `MatNAPSetKernel()`
. -mat_nap_sweeps <auto,petsc,scheduled>                       - see `MatNAPSetSweeps()`
. -mat_nap_products <auto,petsc,nap>                           - see `MatNAPSetProducts()`
- -mat_nap_view [viewer]                                       - see `MatNAPSetView()`

  Level: beginner

  Notes:
  The options take the matrix's prefix. Without one they are the default for every matrix.

  These hold for the whole program, and `-help` explains them: `-nap`, `-nap_replace_mpiaij`, `-nap_vectors`,
  `-nap_without`, `-nap_summary`, `-nap_check`, `-nap_precision`, `-nap_domain`, `-nap_isa`, and for tests
  `-nap_ranks_per_node`, `-nap_eager` and `-nap_max_count`.

.seealso: `MATMPIAIJ`, `MATAIJNAP`, `MatCreateMPIAIJNAP()`, `MatIsNodeAware()`
M*/
#define MATMPIAIJNAP "mpiaijnap"

/*MC
  MATAIJNAP - "aijnap", `MATSEQAIJ` on one rank and `MATMPIAIJNAP` on more

  Notes:
  The sequential matrix keeps the name "seqaij", and gets the same kernels. It obeys the options of `MATMPIAIJNAP` for
  its kernel, sweeps and products, but not the `MatNAPSet` functions.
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

+ `MAT_NAP_STRATEGY_AUTO`       - `direct` at first, then the fastest of the last three, all with the same bits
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

+ `MAT_NAP_KERNEL_AUTO`     - `in_place`, and `sliced` where and when the copy pays
. `MAT_NAP_KERNEL_CSR`      - PETSc's own
. `MAT_NAP_KERNEL_SLICED`   - ours, on a copy that is laid out for vector instructions
- `MAT_NAP_KERNEL_IN_PLACE` - ours, on the matrix's own arrays
E*/
typedef enum { MAT_NAP_KERNEL_AUTO, MAT_NAP_KERNEL_CSR, MAT_NAP_KERNEL_SLICED, MAT_NAP_KERNEL_IN_PLACE } MatNAPKernel;

/*E
  MatNAPSweeps - SOR, and the ILU and ICC of a matrix's local blocks

+ `MAT_NAP_SWEEPS_AUTO`      - ours, with a scheduled copy for SOR where and when that pays
. `MAT_NAP_SWEEPS_PETSC`     - PETSc's own
- `MAT_NAP_SWEEPS_SCHEDULED` - ours, scheduled from the first use
E*/
typedef enum { MAT_NAP_SWEEPS_AUTO, MAT_NAP_SWEEPS_PETSC, MAT_NAP_SWEEPS_SCHEDULED } MatNAPSweeps;

/*E
  MatNAPProducts - who forms the products of two sparse matrices, their transposes, and sums with different patterns

  Values:
+ `MAT_NAP_PRODUCTS_AUTO`  - we do, and PETSc does where we cannot
. `MAT_NAP_PRODUCTS_PETSC` - PETSc does
- `MAT_NAP_PRODUCTS_NAP`   - we do, and running out of memory is an error
E*/
typedef enum { MAT_NAP_PRODUCTS_AUTO, MAT_NAP_PRODUCTS_PETSC, MAT_NAP_PRODUCTS_NAP } MatNAPProducts;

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
  PetscBool settled;         /* false until auto has made its first choice of strategy */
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
PETSCNAP_EXTERN const char *const MatNAPSweepsNames[];
PETSCNAP_EXTERN const char *const MatNAPProductsNames[];

/*@C
  PetscNAPInitializePackage - Registers the node-aware types in a program that links the library

  Not Collective

  Level: beginner

  Note:
  Call it on all ranks, after `PetscInitialize()`. Further calls do nothing until `PetscFinalize()`.

.seealso: `MATMPIAIJNAP`, `PETSCSFNAP`, `MatCreateMPIAIJNAP()`
@*/
PETSCNAP_EXTERN PetscErrorCode PetscNAPInitializePackage(void);

/*@C
  MatCreateMPIAIJNAP - Creates a preallocated `MATMPIAIJNAP`

  Collective

  Input Parameters:
+ comm  - the communicator
. m     - the number of local rows, or `PETSC_DECIDE`
. n     - the number of local columns, or `PETSC_DECIDE`
. M     - the number of global rows, or `PETSC_DETERMINE`
. N     - the number of global columns, or `PETSC_DETERMINE`
. d_nz  - the nonzeros in each row of the diagonal block
. d_nnz - the same row by row, or `NULL`
. o_nz  - the nonzeros in each row of the off-diagonal block
- o_nnz - the same row by row, or `NULL`

  Output Parameter:
. A - the matrix

  Level: beginner

  Note:
  It calls `PetscNAPInitializePackage()`.

.seealso: `MATMPIAIJNAP`, `MatCreateAIJ()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatCreateMPIAIJNAP(MPI_Comm comm, PetscInt m, PetscInt n, PetscInt M, PetscInt N,
                                                  PetscInt d_nz, const PetscInt d_nnz[], PetscInt o_nz,
                                                  const PetscInt o_nnz[], Mat *A);

/*@C
  MatNAPSetStrategy - Sets the route of values that are owned on another node

  Logically Collective

  Input Parameters:
+ A        - the matrix; one that is not node-aware is left as it is
- strategy - the route

  Options Database Key:
. -mat_nap_strategy <auto,standard,direct,two_step,three_step> - the route; default `auto`

  Level: intermediate

  Note:
  A named strategy is used from the next product on. Under `two_step` and `three_step`, a product waits for the ranks
  of its node that pass values on, and the first one waits for all ranks.

.seealso: `MATMPIAIJNAP`, `MatNAPGetStrategy()`, `MatNAPStrategy`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetStrategy(Mat A, MatNAPStrategy strategy);

/*@C
  MatNAPGetStrategy - Returns what `MatNAPSetStrategy()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. strategy - the setting

  Level: intermediate

.seealso: `MATMPIAIJNAP`, `MatNAPSetStrategy()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetStrategy(Mat A, MatNAPStrategy *strategy);

/*@C
  MatNAPSetSplitBytes - Sets the smallest piece into which `three_step` divides a message among idle ranks

  Logically Collective

  Input Parameters:
+ A     - the matrix; one that is not node-aware is left as it is
- bytes - the size of a piece; with 0 it always divides

  Options Database Key:
. -mat_nap_split_bytes <n> - the size; default 32768

  Level: advanced

.seealso: `MATMPIAIJNAP`, `MatNAPGetSplitBytes()`, `MatNAPSetStrategy()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetSplitBytes(Mat A, PetscInt bytes);

/*@C
  MatNAPGetSplitBytes - Returns what `MatNAPSetSplitBytes()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. bytes - the setting

  Level: advanced

.seealso: `MATMPIAIJNAP`, `MatNAPSetSplitBytes()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetSplitBytes(Mat A, PetscInt *bytes);

/*@C
  MatNAPSetTransport - Sets how values pass between the ranks of one node

  Logically Collective

  Input Parameters:
+ A         - the matrix; one that is not node-aware is left as it is
- transport - through shared memory, or in MPI messages

  Options Database Key:
. -mat_nap_transport <shared,messages> - the transport; default `shared`

  Level: advanced

  Note:
  A node that cannot have shared memory uses messages, with the same results.

.seealso: `MATMPIAIJNAP`, `MatNAPGetTransport()`, `MatNAPTransport`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetTransport(Mat A, MatNAPTransport transport);

/*@C
  MatNAPGetTransport - Returns what `MatNAPSetTransport()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. transport - the setting

  Level: advanced

.seealso: `MATMPIAIJNAP`, `MatNAPSetTransport()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetTransport(Mat A, MatNAPTransport *transport);

/*@C
  MatNAPSetKernel - Sets the local product

  Logically Collective

  Input Parameters:
+ A      - the matrix; one that is not node-aware is left as it is
- kernel - the kernel

  Options Database Key:
. -mat_nap_kernel <auto,csr,sliced,in_place> - the kernel; default `auto`

  Level: intermediate

  Note:
  `auto`, `sliced` and `in_place` give the same bits.

.seealso: `MATMPIAIJNAP`, `MatNAPGetKernel()`, `MatNAPKernel`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetKernel(Mat A, MatNAPKernel kernel);

/*@C
  MatNAPGetKernel - Returns what `MatNAPSetKernel()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. kernel - the setting

  Level: intermediate

.seealso: `MATMPIAIJNAP`, `MatNAPSetKernel()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetKernel(Mat A, MatNAPKernel *kernel);

/*@C
  MatNAPSetSweeps - Sets how SOR, ILU and ICC are done on the matrix's local blocks

  Logically Collective

  Input Parameters:
+ A      - the matrix; one that is not node-aware is left as it is
- sweeps - the method

  Options Database Key:
. -mat_nap_sweeps <auto,petsc,scheduled> - the method; default `auto`

  Level: intermediate

  Note:
  A preconditioner that is set up already keeps the factor that it has.

.seealso: `MATMPIAIJNAP`, `MatNAPGetSweeps()`, `MatNAPSweeps`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetSweeps(Mat A, MatNAPSweeps sweeps);

/*@C
  MatNAPGetSweeps - Returns what `MatNAPSetSweeps()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. sweeps - the setting

  Level: intermediate

.seealso: `MATMPIAIJNAP`, `MatNAPSetSweeps()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetSweeps(Mat A, MatNAPSweeps *sweeps);

/*@C
  MatNAPSetProducts - Sets who forms the matrix's products with other sparse matrices

  Logically Collective

  Input Parameters:
+ A        - the matrix; one that is not node-aware is left as it is
- products - the method

  Options Database Key:
. -mat_nap_products <auto,petsc,nap> - the method; default `auto`

  Level: intermediate

  Note:
  The first node-aware operand decides. An algorithm that is named by PETSc's own options or functions is always used.

.seealso: `MATMPIAIJNAP`, `MatNAPGetProducts()`, `MatNAPProducts`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetProducts(Mat A, MatNAPProducts products);

/*@C
  MatNAPGetProducts - Returns what `MatNAPSetProducts()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. products - the setting

  Level: intermediate

.seealso: `MATMPIAIJNAP`, `MatNAPSetProducts()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetProducts(Mat A, MatNAPProducts *products);

/*@C
  MatNAPSetView - Sets whether the matrix reports its layout, strategy, kernel, memory and traffic

  Logically Collective

  Input Parameters:
+ A    - the matrix; one that is not node-aware is left as it is
- view - `PETSC_TRUE` for the reports

  Options Database Key:
. -mat_nap_view [viewer] - report, to an ASCII viewer if one is given

  Level: beginner

  Note:
  There is one report after the first product with each nonzero pattern, and another when `auto` has settled.

.seealso: `MATMPIAIJNAP`, `MatNAPGetView()`, `MatView()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPSetView(Mat A, PetscBool view);

/*@C
  MatNAPGetView - Returns what `MatNAPSetView()` or its option has asked for

  Not Collective

  Input Parameter:
. A - a node-aware matrix

  Output Parameter:
. view - the setting

  Level: beginner

.seealso: `MATMPIAIJNAP`, `MatNAPSetView()`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetView(Mat A, PetscBool *view);

/*@C
  MatIsNodeAware - Tells whether a matrix is node-aware, under either type name

  Not Collective

  Input Parameter:
. A - any matrix

  Output Parameter:
. node_aware - `PETSC_TRUE` for a `MATMPIAIJNAP`, and for a `MATMPIAIJ` that the plugin has taken over

  Level: beginner

.seealso: `MATMPIAIJNAP`, `MatNAPGetInfo()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatIsNodeAware(Mat A, PetscBool *node_aware);

/*@C
  MatNAPGetTraffic - Counts what one product sends

  Collective, also with `MAT_LOCAL`

  Input Parameters:
+ A        - an assembled node-aware matrix
. strategy - any strategy, or `MAT_NAP_STRATEGY_AUTO` for the one in use
- scope    - `MAT_LOCAL`, `MAT_GLOBAL_MAX` or `MAT_GLOBAL_SUM`

  Output Parameter:
. traffic - the counts

  Level: intermediate

.seealso: `MatNAPTraffic`, `MatNAPGetInfo()`, `MatNAPSetStrategy()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetTraffic(Mat A, MatNAPStrategy strategy, MatInfoType scope,
                                                MatNAPTraffic *traffic);

/*@C
  MatNAPGetDomainTraffic - Counts the bytes that one product passes between the sockets or NUMA domains inside nodes

  Collective

  Input Parameters:
+ A        - an assembled node-aware matrix
- strategy - any strategy, or `MAT_NAP_STRATEGY_AUTO` for the one in use

  Output Parameter:
. bytes - the sum over all ranks

  Options Database Key:
. -nap_domain node+numa|node+socket - without one of these no domains are known, and the count is zero

  Level: advanced

.seealso: `MatNAPGetTraffic()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetDomainTraffic(Mat A, MatNAPStrategy strategy, PetscInt64 *bytes);

/*@C
  MatNAPGetInfo - Returns the layout, the strategy and kernel in use, and the memory held

  Collective

  Input Parameter:
. A - an assembled node-aware matrix

  Output Parameter:
. info - the figures

  Options Database Key:
. -mat_nap_view - prints them

  Level: intermediate

.seealso: `MatNAPInfo`, `MatNAPGetTraffic()`, `MatNAPSetView()`
@*/
PETSCNAP_EXTERN PetscErrorCode MatNAPGetInfo(Mat A, MatNAPInfo *info);

#endif
