// A stock and a node-aware matrix go through the same random life, and must agree after every step.
//
// NAP_TEST_SEED chooses the first seed, NAP_TEST_PRODUCTS how many products to compare, and NAP_TEST_STEPS=1 prints
// every step.
#include <dlfcn.h>
#include <unistd.h>

#include "petsc/fixture.hpp"
#include "petsc/mpiaijnap/mult/origins.hpp"

namespace nap::test {
namespace {

/// The same on all ranks, and for both matrices.
struct Step {
  std::uint64_t seed;
  bool ours;

  bool on_this_rank() const { return static_cast<int>(seed % world_size()) == world_rank(); }
};

struct Extent {
  explicit Extent(Mat A) {
    MUST(MatGetOwnershipRange(A, &first, &last));
    MUST(MatGetSize(A, &rows, &columns));
    MUST(MatGetLocalSize(A, nullptr, &local_columns));
  }
  PetscInt first = 0, last = 0, rows = 0, columns = 0, local_columns = 0;
};

/// Different values, and on some ranks new ghosts.
void add_entries(Mat A, const Step &step) {
  const Extent extent(A);
  std::mt19937_64 random(step.seed);
  MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  MUST(MatSetOption(A, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  for (int i = 0; i < 3 && step.on_this_rank(); ++i) {
    const int row = below(random, static_cast<int>(extent.rows));
    MUST(MatSetValue(A, row, below(random, static_cast<int>(extent.columns)), 0.75, ADD_VALUES));
  }
  assemble(A);
}

Held<Mat> duplicate(Mat A) {
  Held<Mat> copy;
  MUST(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  return copy;
}

void assemble_by_coo(Held<Mat> &A, const Step &step) {
  const Extent extent(A);
  std::mt19937_64 random(step.seed + world_rank());
  const int count = below(random, 200);
  std::vector<PetscInt> rows(count);
  std::vector<PetscInt> columns(count);
  for (PetscInt &row : rows) row = below(random, static_cast<int>(extent.rows));
  for (PetscInt &column : columns) column = below(random, static_cast<int>(extent.columns));
  MUST(MatSetOption(A, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  MUST(MatSetPreallocationCOO(A, count, rows.data(), columns.data()));
  for (const PetscScalar value : {1.5, -0.25}) {
    MUST(MatSetValuesCOO(A, std::vector<PetscScalar>(count, value).data(), ADD_VALUES));
    multiply(A, 1);
  }
  MUST(MatSetValuesCOO(A, std::vector<PetscScalar>(count, 0.5).data(), ADD_VALUES));
}

/// On one rank only, behind the matrix's back.
void write_through_block(Held<Mat> &A, const Step &step) {
  Mat blocks[2] = {};
  MatInfo info;
  PetscScalar *values = nullptr;
  MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  if (!step.on_this_rank()) return;
  MUST(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], nullptr));
  Mat block = blocks[step.seed / 7 % 2];
  MUST(MatGetInfo(block, MAT_LOCAL, &info));
  const auto count = static_cast<std::size_t>(info.nz_used);
  switch (step.seed / 17 % 5) {
    case 0: MUST(MatScale(block, -0.5)); break;
    case 1: MUST(MatImaginaryPart(block)); break;
    case 2:
      MUST(MatAXPY(block, 0.5, duplicate(block), DIFFERENT_NONZERO_PATTERN));
      // The block's options have been lost, and MPIAIJ's assembly needs them alike on all ranks.
      MUST(MatSetOption(block, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
      break;
    case 3:
      MUST(MatSeqAIJGetArray(block, &values));
      if (count > 0) values[step.seed % count] += 1;
      MUST(MatSeqAIJRestoreArray(block, &values));
      break;
    default:
      MUST(MatSeqAIJGetCSRAndMemType(block, nullptr, nullptr, &values, nullptr));
      if (count > 0) values[step.seed % count] += 1;
  }
}

void change_settings(Held<Mat> &A, const Step &step) {
  std::mt19937_64 random(step.seed);
  MUST(MatNAPSetStrategy(A, static_cast<MatNAPStrategy>(below(random, 5))));
  MUST(MatNAPSetTransport(A, static_cast<MatNAPTransport>(below(random, 2))));
  MUST(MatNAPSetKernel(A, below(random, 2) == 0 ? MAT_NAP_KERNEL_SLICED : static_cast<MatNAPKernel>(below(random, 4))));
  MUST(MatNAPSetSplitBytes(A, PetscInt{64} * below(random, 3)));
}

using Change = void (*)(Held<Mat> &, const Step &);
constexpr int changes_of_unsorted_rows = 5;
const std::pair<const char *, Change> changes[] = {
    {"settings", change_settings},
    {"scale", [](Held<Mat> &A, const Step &) { MUST(MatScale(A, -0.75)); }},
    {"conjugate", [](Held<Mat> &A, const Step &) { MUST(MatConjugate(A)); }},
    {"real part", [](Held<Mat> &A, const Step &) { MUST(MatRealPart(A)); }},
    {"duplicate and destroy", [](Held<Mat> &A, const Step &) { A = duplicate(A); }},
    {"write through a block", write_through_block},
    {"write through a block", write_through_block},
    {"COO", assemble_by_coo},
    {"new nonzeros", [](Held<Mat> &A, const Step &step) { add_entries(A, step); }},
    {"transpose", [](Held<Mat> &A, const Step &) { MUST(MatTranspose(A, MAT_INPLACE_MATRIX, &A)); }},
    {"diagonal scale",
     [](Held<Mat> &A, const Step &step) { MUST(MatDiagonalScale(A, random_vector(A, true, step.seed), nullptr)); }},
    {"shift",
     [](Held<Mat> &A, const Step &) {
       PetscBool congruent = PETSC_FALSE;
       MUST(MatHasCongruentLayouts(A, &congruent));
       MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
       if (congruent) MUST(MatDiagonalSet(A, random_vector(A, true, 1), ADD_VALUES));
       if (congruent) MUST(MatShift(A, 2));
     }},
    {"zero rows",
     [](Held<Mat> &A, const Step &step) {
       const auto row = static_cast<PetscInt>(step.seed % Extent(A).rows);
       MUST(MatSetOption(A, MAT_KEEP_NONZERO_PATTERN, step.seed % 2 == 0 ? PETSC_TRUE : PETSC_FALSE));
       MUST(MatZeroRows(A, step.on_this_rank() ? 1 : 0, &row, 0, nullptr, nullptr));
     }},
    {"AXPY",
     [](Held<Mat> &A, const Step &step) {
       const Held<Mat> other = duplicate(A);
       if (step.seed % 2 == 0) add_entries(other, step);
       MUST(MatAXPY(A, 0.5, other, step.seed % 2 == 0 ? DIFFERENT_NONZERO_PATTERN : SAME_NONZERO_PATTERN));
     }},
    {"copy",
     [](Held<Mat> &A, const Step &) {
       const Held<Mat> other = duplicate(A);
       MUST(MatScale(other, 1.25));
       MUST(MatCopy(other, A, SAME_NONZERO_PATTERN));
     }},
    {"convert there and back",
     [](Held<Mat> &A, const Step &step) {
       MUST(MatConvert(A, MATMPIAIJ, MAT_INPLACE_MATRIX, &A));
       MUST(MatScale(A, 1.25));
       MUST(MatConvert(A, step.ours ? MATMPIAIJNAP : MATMPIAIJ, MAT_INPLACE_MATRIX, &A));
       change_settings(A, step);
     }},
};

TEST(Differential, TheReferenceHasNoneOfOurHooks) {
  const auto hooks_in = [](Mat A) {
    int count = 0;
    for (const MatOperation which :
         {MATOP_MULT, MATOP_AXPY, MATOP_DESTROY, MATOP_ASSEMBLY_END, MATOP_SET_OPTION, MATOP_DUPLICATE}) {
      Untyped operation = nullptr;
      Dl_info owner{};
      MUST(MatGetOperation(A, which, &operation));
      count +=
          dladdr(reinterpret_cast<void *>(operation), &owner) != 0 && contains(owner.dli_fname, "libpetscnap") ? 1 : 0;
    }
    return count;
  };
  EXPECT_EQ(hooks_in(as_stock([] { return duplicate(laplacian(MATMPIAIJ, 4)); })), 0);
  EXPECT_EQ(hooks_in(laplacian(MATMPIAIJNAP, 4)), 6);
}

TEST(Differential, AgreesWithStockThroughRandomLives) {
  const long long wanted = setting("NAP_TEST_PRODUCTS", trials(2500));
  const bool tells = setting("NAP_TEST_STEPS", 0) != 0;
  long long products = 0;
  std::mt19937_64 delays(world_rank());
  // A communicator's reductions keep the nodes of its first, and later tests need the real ones.
  PetscReal norm = 0;
  OK(VecNorm(random_vector(laplacian(MATMPIAIJNAP, 3), false, 1), NORM_2, &norm));
  for (auto seed = static_cast<std::uint64_t>(setting("NAP_TEST_SEED", 1)); products < wanted; ++seed) {
    std::mt19937_64 random(seed);
    const int group = below(random, world_size() + 1);
    const Options layout(group > 0 ? "-nap_ranks_per_node " + std::to_string(group) : "");
    const Shape shape{seed, below(random, 2) == 0, below(random, 2) == 0, 1 + below(random, 120)};
    const auto &[origin, make] = origins()[seed % origins().size()];
    if (tells && world_rank() == 0) std::cout << "seed " << seed << ": from " << origin << std::endl;
    Held<Mat> stock = as_stock([&, make = make] { return make(MATMPIAIJ, shape); });
    Held<Mat> ours = make(MATMPIAIJNAP, shape);
    // Most of PETSc's ways to change a matrix need sorted rows.
    const bool sorted = has_sorted_rows(stock);
    change_settings(ours, {seed, true});
    bool had_coo = origin == std::string("COO");
    for (int turn = 0; turn < 12; ++turn) {
      const auto &[name, change] = changes[below(random, sorted ? std::size(changes) : changes_of_unsorted_rows)];
      const std::uint64_t step = random() >> 8;
      if (tells && world_rank() == 0) std::cout << "seed " << seed << ": " << name << std::endl;
      // Stock PETSc 3.18 frees the wrong memory when it grows a matrix that was assembled by COO.
      const bool grows = name == std::string("new nonzeros") || name == std::string("shift");
      if (grows && std::exchange(had_coo, false)) {
        stock = as_stock([&] { return duplicate(stock); });
        ours = duplicate(ours);
      }
      had_coo = had_coo || change == assemble_by_coo;
      as_stock([&, change = change] { change(stock, {step, false}); });
      change(ours, {step, true});
      ASSERT_EQ(type_of(ours), MATMPIAIJNAP) << "NAP_TEST_SEED=" << seed << ", after " << name;
      for (int left = below(random, 6) == 0 ? 20 + below(random, 30) : below(random, 4); left > 0; --left, ++products) {
        if (below(delays, 50) == 0) usleep(below(delays, 300));
        const int kind = below(random, 6);
        ASSERT_LE(product_distance(ours, stock, kind, random() >> 16), tolerance)
            << "NAP_TEST_SEED=" << seed << ", turn " << turn << ", after " << name << ", product " << kind;
      }
    }
  }
  if (world_rank() == 0) std::cout << products << " products agreed\n";
}

TEST(Differential, AgreesWithStockForMatricesOfEveryOriginPastEveryLazyChoice) {
  const Options eager("-nap_eager");
  for (const auto &[origin, make] : origins()) {
    for (const Shape &shape : {Shape{1, true, false, 150}, Shape{2, false, true, 40}}) {
      const Held<Mat> stock = as_stock([&, make = make] { return make(MATMPIAIJ, shape); });
      const Held<Mat> ours = make(MATMPIAIJNAP, shape);
      ASSERT_TRUE(node_aware(ours)) << origin;
      for (int use = 0; use < past_eager_choices; ++use)
        ASSERT_LE(distance(ours, stock), tolerance) << origin << ", use " << use;
      EXPECT_GE(info_of(ours).strategy, MAT_NAP_STRATEGY_DIRECT) << origin;
      OK(MatNAPSetStrategy(ours, MAT_NAP_STRATEGY_THREE_STEP));
      OK(MatNAPSetKernel(ours, MAT_NAP_KERNEL_SLICED));
      EXPECT_LE(distance(ours, stock), tolerance) << origin;
    }
  }
}

}  // namespace
}  // namespace nap::test
