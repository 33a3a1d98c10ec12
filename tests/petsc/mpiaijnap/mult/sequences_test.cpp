// A stock and a node-aware matrix go through the same random sequence of whole operations, with the default options,
// and are used past every lazy choice in between. NAP_TEST_SEED chooses the first seed.
#include <petscksp.h>

#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

/// A reordered submatrix of a parent, with preconditioners and a product that live as long as it does.
class Life {
 public:
  Life(MatType type, std::uint64_t seed) : parent_(random_matrix(type, {seed, true, false, 80})) {
    PetscInt first = 0, last = 0;
    MUST(MatGetOwnershipRange(parent_, &first, &last));
    MUST(ISCreateStride(PETSC_COMM_WORLD, last - first, last - 1, -1, &reversed_));
    cut();
  }

  Mat matrix() const { return A_; }

  void cut() {
    A_ = {};
    square_ = {};
    MUST(MatCreateSubMatrix(parent_, reversed_, reversed_, MAT_INITIAL_MATRIX, &A_));
    is_submatrix_ = true;
    is_sorted_ = false;
  }

  /// PETSc 3.18 moves the columns within the same arrays.
  void refill() {
    if (!is_submatrix_) return cut();
    MUST(MatScale(parent_, 0.75));
    MUST(MatCreateSubMatrix(parent_, reversed_, reversed_, MAT_REUSE_MATRIX, &A_));
    square_ = {};
  }

  void transpose() {
    MUST(MatTranspose(A_, MAT_INPLACE_MATRIX, &A_));
    got_new_storage();
  }

  void add_transpose() {
    Held<Mat> other;
    // PETSc's own sum needs sorted rows.
    if (!is_sorted_) transpose();
    MUST(MatTranspose(A_, MAT_INITIAL_MATRIX, &other));
    MUST(MatAXPY(A_, 0.25, other, DIFFERENT_NONZERO_PATTERN));
    got_new_storage();
  }

  void scale() { MUST(MatScale(A_, 1.25)); }
  void drop_inodes() { MUST(MatSetOption(A_, MAT_USE_INODES, PETSC_FALSE)); }

  /// Sweeps, factors and sparse products need sorted rows in PETSc too.
  Held<Vec> solve(const char *options) {
    if (!is_sorted_) transpose();
    const Options chosen(options);
    Held<PC> pc;
    Held<Vec> x = random_vector(A_, false, 1);
    const Held<Vec> b = random_vector(A_, true, 2);
    MUST(PCCreate(PETSC_COMM_WORLD, &pc));
    MUST(PCSetOperators(pc, A_, A_));
    MUST(PCSetFromOptions(pc));
    for (int use = 0; use < 60; ++use) MUST(PCApply(pc, b, x));
    return x;
  }

  Mat square() {
    if (!is_sorted_) transpose();
    MUST(MatMatMult(A_, A_, square_ ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, PETSC_DEFAULT, &square_));
    return square_;
  }

 private:
  void got_new_storage() {
    square_ = {};
    is_submatrix_ = false;
    is_sorted_ = true;
  }

  Held<Mat> parent_, A_, square_;
  Held<IS> reversed_;
  bool is_submatrix_ = false, is_sorted_ = false;
};

void expect_same_products(const Life &ours, const Life &stock) {
  const Held<Vec> x = random_vector(stock.matrix(), false, 1), y = random_vector(stock.matrix(), true, 1);
  ASSERT_TRUE(node_aware(ours.matrix()));
  ASSERT_LE(distance(ours.matrix(), stock.matrix()), tolerance) << "at once";
  for (int use = 0; use < past_eager_choices; ++use) {
    MUST(MatMult(ours.matrix(), x, y));
    MUST(MatMultTranspose(ours.matrix(), y, x));
    MUST(VecSet(x, 1));
  }
  ASSERT_LE(distance(ours.matrix(), stock.matrix()), tolerance) << "after many uses";
}

TEST(Staleness, ARefilledSubmatrixReachesTheCopyAndTheRuns) {
  const Options eager("-nap_eager");
  Life stock = as_stock([] { return Life(MATMPIAIJ, 5); }), ours(MATMPIAIJNAP, 5);
  expect_same_products(ours, stock);
  as_stock([&] { stock.refill(); });
  ours.refill();
  expect_same_products(ours, stock);
}

TEST(Differential, AgreesWithStockThroughRandomSequencesWithAuto) {
  const Options eager("-nap_eager");
  const std::pair<const char *, void (Life::*)()> steps[] = {{"refill", &Life::refill},
                                                             {"transpose in place", &Life::transpose},
                                                             {"sum", &Life::add_transpose},
                                                             {"scale", &Life::scale},
                                                             {"no inodes", &Life::drop_inodes}};
  const char *const solvers[] = {"-pc_type sor", "-pc_type sor -pc_sor_omega 1.2 -pc_sor_its 2", "-pc_type bjacobi",
                                 "-pc_type asm -sub_pc_factor_levels 1"};
  const auto first = static_cast<std::uint64_t>(setting("NAP_TEST_SEED", 1));
  for (std::uint64_t seed = first; seed < first + trials(6); ++seed) {
    std::mt19937_64 random(seed);
    Life stock = as_stock([&] { return Life(MATMPIAIJ, seed); }), ours(MATMPIAIJNAP, seed);
    for (int turn = 0; turn < 8; ++turn) {
      const auto &[name, step] = steps[below(random, std::size(steps))];
      SCOPED_TRACE("NAP_TEST_SEED=" + std::to_string(seed) + ", turn " + std::to_string(turn) + ", after " + name);
      for (Life *life : {&stock, &ours}) as_stock_if(life == &stock, [&, step = step] { (life->*step)(); });
      expect_same_products(ours, stock);
      const int more = below(random, 8);
      if (more < 4)
        EXPECT_LE(distance(ours.solve(solvers[more]), as_stock([&] { return stock.solve(solvers[more]); })), tolerance)
            << solvers[more];
      else if (more < 6 && world_size() > 1)
        EXPECT_LE(distance(ours.square(), as_stock([&] { return stock.square(); })), tolerance);
      else OK(MatNAPSetSplitBytes(ours.matrix(), 64 * turn));
    }
  }
}

}  // namespace
}  // namespace nap::test
