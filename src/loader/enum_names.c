/* Data cannot be forwarded as a call can, so the loader and the core each have these lists. */
#include <petscnap.h>

const char *const MatNAPStrategies[] = {"auto",           "standard",          "direct", "two_step", "three_step",
                                        "MatNAPStrategy", "MAT_NAP_STRATEGY_", NULL};
const char *const MatNAPTransports[] = {"shared", "messages", "MatNAPTransport", "MAT_NAP_TRANSPORT_", NULL};
const char *const MatNAPKernels[] = {"auto", "csr", "sliced", "in_place", "MatNAPKernel", "MAT_NAP_KERNEL_", NULL};
const char *const MatNAPSweepsNames[] = {"auto", "petsc", "scheduled", "MatNAPSweeps", "MAT_NAP_SWEEPS_", NULL};
const char *const MatNAPProductsNames[] = {"auto", "petsc", "nap", "MatNAPProducts", "MAT_NAP_PRODUCTS_", NULL};
