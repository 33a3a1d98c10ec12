// Include this only in a file that is compiled once for each instruction set.
#pragma once

#include "kernel/sliced/slice_products.hpp"
#include "kernel/spmv/column_products.hpp"
#include "kernel/spmv/in_place.hpp"

namespace nap {

template <class Int, class Target>
constexpr SpmvKernels<Int, typename Target::Scalar> make_spmv_kernels() {
  using Rows = InPlaceProducts<Int, Target>;
  using Dense = ColumnProducts<Int, Target>;
  return {Rows::multiply_rows, Rows::multiply_runs,        Rows::add_listed_rows,   Rows::add_transposed,
          Dense::multiply,     Dense::multiply_transposed, Dense::multiply_by_rows, SliceProducts<Target>::multiply};
}

}  // namespace nap
