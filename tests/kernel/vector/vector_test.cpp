#include "kernel/kernels.hpp"

namespace nap::test {
namespace {

template <class Scalar>
Scalar conjugate_of(Scalar value) {
  if constexpr (std::is_floating_point_v<Scalar>) return value;
  else return std::conj(value);
}

/// The order of arithmetic that vector.hpp defines.
template <class Scalar>
Scalar plain_dot(const std::vector<Scalar> &x, const std::vector<Scalar> &y, bool conjugate) {
  std::vector<Scalar> sums(partial_sums<Scalar>);
  for (std::size_t i = 0; i < x.size(); ++i) sums[i % sums.size()] += x[i] * (conjugate ? conjugate_of(y[i]) : y[i]);
  for (std::size_t half = sums.size() / 2; half > 0; half /= 2) {
    for (std::size_t k = 0; k < half; ++k) sums[k] += sums[half + k];
  }
  return sums[0];
}

template <class Scalar>
void check(const VectorKernels<Scalar> &kernels, int n, int count) {
  const std::vector<Scalar> x = random_vector<Scalar>(n, 1);
  const std::vector<Scalar> a = random_vector<Scalar>(count, 2);
  std::vector<std::vector<Scalar>> y(count);
  std::vector<const Scalar *> arrays(count);
  for (int j = 0; j < count; ++j) arrays[j] = (y[j] = random_vector<Scalar>(n, 3 + j)).data();

  for (const bool conjugate : {false, true}) {
    std::vector<Scalar> found(count), expected(count);
    kernels.dots(n, x.data(), arrays.data(), count, conjugate, found.data());
    for (int j = 0; j < count; ++j) expected[j] = plain_dot(x, y[j], conjugate);
    EXPECT_TRUE(n == 0 ? found == expected : same_bits(found, expected));
  }
  if (count > vectors_at_once) return;
  std::vector<Scalar> added = x, combined(n), multiplied(n), found = x;
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < count; ++j) added[i] += a[j] * y[j][i];
    for (int j = 0; j < count; ++j) combined[i] += a[j] * y[j][i];
    multiplied[i] = x[i] * y[0][i];
  }
  kernels.add_multiples(n, found.data(), a.data(), arrays.data(), count, found.data());
  EXPECT_TRUE(same_bits(found, added));
  kernels.multiply_entries(n, x.data(), arrays[0], found.data());
  EXPECT_TRUE(same_bits(found, multiplied));
  if (count != 2 && count != 3) return;
  kernels.combine(n, a.data(), arrays.data(), count, found.data());
  EXPECT_TRUE(same_bits(found, combined));
}

class Vectors : public EachInstructionSet {};

TEST_P(Vectors, HaveTheBitsOfThePlainLoops) {
  for_each_type([](const auto &kernels) {
    for (const int n : {0, 1, 3, 8, 17, 31, 100}) {
      SCOPED_TRACE(n);
      for (int count = 1; count <= vectors_at_once; ++count) check(kernels.vector, n, count);
    }
    for (const int count : {5, vectors_in_pass}) check(kernels.vector, 2 * entries_in_window + 21, count);
  });
}

INSTANTIATE_TEST_SUITE_P(All, Vectors, EachInstructionSet::all(), EachInstructionSet::name);

}  // namespace
}  // namespace nap::test
