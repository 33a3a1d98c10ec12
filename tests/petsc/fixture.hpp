// Pairs of matrices, stock and ours, and the means to compare them.
#pragma once

#include <gtest/gtest.h>
#include <petscnap.h>

#include <map>
#include <string>

#include "support/environment.hpp"
#include "support/patterns.hpp"

#define OK(call) ASSERT_EQ(static_cast<int>(call), 0)
/// For functions that return a value.
#define MUST(call) PetscCallAbort(PETSC_COMM_WORLD, call)

namespace nap::test {

constexpr double tolerance = 1e-13;
/// Enough uses for shared memory, any trial of the relays, and the copies.
constexpr int past_every_lazy_choice = 220;
/// The same for objects that are made under -nap_eager.
constexpr int past_eager_choices = 3;

template <class Function>
Function third_argument(PetscErrorCode (*)(Mat, MatOperation, Function *));
/// PETSc's type for any operation.
using Untyped = decltype(third_argument(MatGetOperation));

/// Owns one PETSc object.
template <class Handle>
class Held {
 public:
  Held() = default;
  Held(Held &&other) noexcept { std::swap(handle_, other.handle_); }
  Held &operator=(Held &&other) noexcept {
    std::swap(handle_, other.handle_);
    return *this;
  }
  ~Held() { (void)PetscObjectDestroy(reinterpret_cast<PetscObject *>(&handle_)); }

  operator Handle() const { return handle_; }
  Handle *operator&() { return &handle_; }  // NOLINT(google-runtime-operator): reads as PETSc code does
  PetscObject object() const { return reinterpret_cast<PetscObject>(handle_); }

 private:
  Handle handle_ = nullptr;
};

/// Sets options, given as on a command line, and restores the earlier ones afterwards.
class Options {
 public:
  explicit Options(const std::string &text);
  Options(const Options &) = delete;
  Options &operator=(const Options &) = delete;
  ~Options();

 private:
  PetscOptions database_ = nullptr;
};

/// While it lives, PETSc has the constructors and imports that it had before the plugin was loaded. New objects get
/// none of our hooks, and its calls of MPI are MPI's. All ranks must have one together.
class StockPetsc {
 public:
  /// Call before the plugin is loaded.
  static void remember();

  StockPetsc();
  StockPetsc(const StockPetsc &) = delete;
  StockPetsc &operator=(const StockPetsc &) = delete;
  ~StockPetsc();

 private:
  Options options_{"-nap 0 -nap_replace_mpiaij 0 -nap_vectors 0"};
};

/// The reference in a comparison is made, and changed, with this.
template <class Work>
auto as_stock(Work work) {
  const StockPetsc stock;
  return work();
}

/// The same for the first of a pair, whose second is ours.
template <class Work>
auto as_stock_if(bool is_stock, Work work) {
  return is_stock ? as_stock(work) : work();
}

int world_rank();
int world_size();

struct Shape {
  std::uint64_t seed = 1;
  bool square = true;
  bool empty_ranks = false;
  int most_rows = 60;
  int least_rows = 2;
};

/// Stretches of banded, blocked and scattered rows. A square one is symmetric in no way but has a heavy diagonal.
Held<Mat> random_matrix(MatType type, const Shape &shape = {}, MPI_Comm comm = PETSC_COMM_WORLD);

/// The five-point Laplacian on a square grid.
Held<Mat> laplacian(MatType type, PetscInt side, bool assembled = true);

Held<Mat> converted(Mat A, MatType type);
void assemble(Mat A);
Held<Vec> random_vector(Mat A, bool left, std::uint64_t seed);
/// In the maximum norm, as a share of `expected`'s.
double distance(Vec found, Vec expected);
/// Of one of the four products: 0 MatMult, 1 MatMultAdd, 2 MatMultTranspose, 3 MatMultTransposeAdd, and 4 and 5 the
/// two sums in place.
double product_distance(Mat found, Mat expected, int kind, std::uint64_t seed = 1);
/// The largest of all.
double distance(Mat found, Mat expected);
void multiply(Mat A, int times);

/// Whether the two have the same bits on every rank.
bool same_bits(Vec a, Vec b);
bool contains(const std::string &text, const std::string &part);

MatNAPInfo info_of(Mat A);
bool node_aware(Mat A);
std::string type_of(Mat A);
/// What `print` writes to an ascii viewer, on every rank of `comm`.
std::string printed(const std::function<PetscErrorCode(PetscViewer)> &print, MPI_Comm comm = PETSC_COMM_WORLD);
std::string view_of(Mat A);
bool is_our_product(Mat C);

/// What -log_view has counted on this rank so far.
PetscEventPerfInfo logged(const char *event);

/// Rounded, as are those of `logged`: after a block factorisation PETSc's running total has a fraction.
PetscLogDouble flops_of(const std::function<void()> &work);

/// The text of the error that `call` raises; empty if there is none.
std::string error_of(const std::function<PetscErrorCode()> &call);

/// A way to get a node-aware matrix, with the default options or with relays and the copy from the first product.
struct WayIn {
  bool replaces;
  bool forced;
};

inline auto all_ways_in() {
  return testing::Values(WayIn{false, true}, WayIn{true, true}, WayIn{false, false}, WayIn{true, false});
}
inline std::string name_of_way(const testing::TestParamInfo<WayIn> &test) {
  return std::string(test.param.replaces ? "replace" : "type") + (test.param.forced ? "_forced" : "_defaults");
}

class TypeOrReplace : public testing::TestWithParam<WayIn> {
 protected:
  TypeOrReplace()
      : options_(std::string(GetParam().forced ? "-mat_nap_strategy three_step -mat_nap_kernel sliced " : "") +
                 "-nap_replace_mpiaij " + (GetParam().replaces ? "1" : "0")) {}

  static MatType type() { return GetParam().replaces ? MATMPIAIJ : MATMPIAIJNAP; }

 private:
  Options options_;
};

class DropIn : public TypeOrReplace {
 protected:
  static Held<Mat> stock(const Shape &shape = {}) {
    return as_stock([&] { return random_matrix(MATMPIAIJ, shape); });
  }
  static Held<Mat> ours(const Shape &shape = {}) { return random_matrix(type(), shape); }
};

}  // namespace nap::test
