#include "kernel/kernels.hpp"

#include "kernel/baij/baij_kernels.hpp"
#include "kernel/insert/insert_kernels.hpp"
#include "kernel/spgemm/spgemm_kernels.hpp"
#include "kernel/spmv/spmv_kernels.hpp"
#include "kernel/sweep/sweep_kernels.hpp"
#include "kernel/vector/vector_kernels.hpp"

namespace nap::test {

template <class Int, class Scalar>
template <InstructionSet set>
Kernels<Int, Scalar> Kernels<Int, Scalar>::compiled_for() {
  using Here = Target<Scalar, set>;
  return {make_spmv_kernels<Int, Here>(),   make_vector_kernels<Here>(),      make_sweep_kernels<Int, Here>(),
          make_spgemm_kernels<Int, Here>(), make_insert_kernels<Int, Here>(), make_baij_kernels<Int, Here>()};
}

constexpr InstructionSet here = InstructionSet::NAP_INSTRUCTION_SET;
template Kernels<std::int32_t, double> Kernels<std::int32_t, double>::compiled_for<here>();
#ifndef NAP_TEST_ONLY_DOUBLE
template Kernels<std::int64_t, std::complex<double>> Kernels<std::int64_t, std::complex<double>>::compiled_for<here>();
template Kernels<std::int32_t, float> Kernels<std::int32_t, float>::compiled_for<here>();
#endif

}  // namespace nap::test
