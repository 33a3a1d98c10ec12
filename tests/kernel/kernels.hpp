// The kernels under test, for every instruction set and several scalar types.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <complex>
#include <cstdint>
#include <cstring>
#include <random>
#include <vector>

#include "kernel/baij/baij.hpp"
#include "kernel/insert/insert.hpp"
#include "kernel/simd/instruction_set.hpp"
#include "kernel/spgemm/spgemm.hpp"
#include "kernel/spmv/spmv.hpp"
#include "kernel/sweep/sweep.hpp"
#include "kernel/vector/vector.hpp"

namespace nap::test {

template <class Int, class Scalar>
struct Kernels {
  /// Defined in kernels.cpp, which is compiled once for each instruction set.
  template <InstructionSet set>
  static Kernels compiled_for();

  SpmvKernels<Int, Scalar> spmv;
  VectorKernels<Scalar> vector;
  SweepKernels<Int, Scalar> sweep;
  SpgemmKernels<Int, Scalar> spgemm;
  InsertKernels<Int, Scalar> insertion;
  BaijKernels<Int, Scalar> baij;
};

/// A test that runs once for each instruction set. Here the kernels of AVX-512 need only AVX2.
class EachInstructionSet : public testing::TestWithParam<InstructionSet> {
 public:
  static auto all() { return testing::Values(InstructionSet::portable, InstructionSet::avx2, InstructionSet::avx512); }
  static std::string name(const testing::TestParamInfo<InstructionSet> &test) {
    return test.param == InstructionSet::avx512 ? "AVX512" : name_of(test.param);
  }

 protected:
  void SetUp() override {
    const InstructionSet needed = std::min(GetParam(), InstructionSet::avx2);
    if (needed > best_instruction_set()) GTEST_SKIP() << "this processor lacks " << name_of(needed);
  }

  template <class Int = std::int32_t, class Scalar = double>
  static Kernels<Int, Scalar> kernels() {
    return tables_for<Kernels<Int, Scalar>>(GetParam());
  }

  /// Calls `test(kernels)` with those of each type. Under the sanitizers, each type takes minutes to compile.
  template <class Test>
  static void for_each_type(Test test) {
    test(kernels<std::int32_t, double>());
#ifndef NAP_TEST_ONLY_DOUBLE
    test(kernels<std::int64_t, std::complex<double>>());
    test(kernels<std::int32_t, float>());
#endif
  }
};

template <class Scalar>
Scalar random_scalar(std::mt19937_64 &random) {
  const auto real = [&] { return std::uniform_real_distribution<double>(0.5, 1)(random); };
  if constexpr (std::is_floating_point_v<Scalar>) return static_cast<Scalar>(real());
  else return {real(), real()};
}

template <class Scalar>
std::vector<Scalar> random_vector(std::size_t size, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<Scalar> vector(size);
  for (Scalar &entry : vector) entry = random_scalar<Scalar>(random);
  return vector;
}

template <class Scalar>
testing::AssertionResult same_bits(const std::vector<Scalar> &found, const std::vector<Scalar> &expected) {
  if (found.size() != expected.size()) return testing::AssertionFailure() << "the sizes differ";
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (std::memcmp(&found[i], &expected[i], sizeof(Scalar)) == 0) continue;  // NOLINT: the bits are the point
    return testing::AssertionFailure() << "entry " << i << " is " << found[i] << ", not " << expected[i];
  }
  return testing::AssertionSuccess();
}

}  // namespace nap::test
