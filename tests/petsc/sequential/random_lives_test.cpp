// A stock matrix and one of ours go through the same random life, in each sequential and block format.
#include "petsc/sequential/formats.hpp"

namespace nap::test {
namespace {

Held<Mat> copy_of(Mat A) {
  Held<Mat> copy;
  MUST(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  return copy;
}

void write_through_array(Held<Mat> &A, const Form &form) {
  Mat block = diagonal_block_of(A);
  PetscScalar *values = nullptr;
  const bool is_aij = type_of(block) == MATSEQAIJ;
  MUST((is_aij ? MatSeqAIJGetArray : MatSeqBAIJGetArray)(block, &values));
  multiply(A, past_eager_choices);
  values[form.seed % 5] += 1;
  multiply(A, 1);
  MUST((is_aij ? MatSeqAIJRestoreArray : MatSeqBAIJRestoreArray)(block, &values));
  assemble(A);
}

using FormatChange = void (*)(Held<Mat> &, const Form &);
constexpr int changes_of_sbaij = 3;
const std::pair<const char *, FormatChange> format_changes[] = {
    {"scale", [](Held<Mat> &A, const Form &) { MUST(MatScale(A, -0.75)); }},
    {"duplicate and destroy", [](Held<Mat> &A, const Form &) { A = copy_of(A); }},
    {"conjugate", [](Held<Mat> &A, const Form &) { MUST(MatConjugate(A)); }},
    {"elements",
     [](Held<Mat> &A, const Form &form) {
       MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
       set_elements(A, form);
       assemble(A);
     }},
    {"write through the array", write_through_array},
    {"transpose", [](Held<Mat> &A, const Form &) { MUST(MatTranspose(A, MAT_INPLACE_MATRIX, &A)); }},
    {"diagonal scale",
     [](Held<Mat> &A, const Form &form) {
       const Held<Vec> scales = random_vector(A, true, form.seed);
       MUST(VecShift(scales, 2));
       MUST(MatDiagonalScale(A, scales, nullptr));
     }},
    {"zero rows",
     [](Held<Mat> &A, const Form &form) {
       std::vector<PetscInt> rows(form.block_size);
       std::iota(
           rows.begin(), rows.end(),
           Mat { A } -> rmap->rstart + static_cast<PetscInt>(form.seed % 5) * form.block_size);
       MUST(MatZeroRows(A, form.block_size, rows.data(), 30, nullptr, nullptr));
     }},
    {"AXPY",
     [](Held<Mat> &A, const Form &form) { MUST(MatAXPY(A, 0.125, matrix_of(form), DIFFERENT_NONZERO_PATTERN)); }},
    {"store and retrieve",
     [](Held<Mat> &A, const Form &) {
       // Once it has stored values, a matrix cannot grow.
       A = copy_of(A);
       MUST(MatSetOption(A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
       MUST(MatStoreValues(A));
       MUST(MatScale(A, 3));
       multiply(A, past_eager_choices);
       MUST(MatRetrieveValues(A));
     }},
};

TEST(Formats, AgreeWithStockThroughRandomLives) {
  const Options options("-nap -nap_eager -mat_nap_sweeps scheduled");
  PetscBool is_checked = PETSC_FALSE;
  MUST(PetscOptionsHasName(nullptr, nullptr, "-nap_check", &is_checked));
  const auto first = static_cast<std::uint64_t>(setting("NAP_TEST_SEED", 1));
  for (std::uint64_t seed = first; seed < first + trials(static_cast<int>(setting("NAP_TEST_PRODUCTS", 1800) / 100));
       ++seed) {
    std::mt19937_64 random(seed);
    const char *const type = std::array{MATAIJ, MATBAIJ, MATSBAIJ, MATBAIJ, MATAIJ}[seed % 5];
    const bool is_aij = type == std::string(MATAIJ), is_symmetric = type == std::string(MATSBAIJ);
    Form form{is_aij || seed % 2 == 0 ? PETSC_COMM_SELF : PETSC_COMM_WORLD,
              type,
              1 + below(random, is_aij ? 3 : 9),
              5000,
              seed,
              is_symmetric};
    MatrixPair A = pair_of(form);
    for (int turn = 0; turn < 8; ++turn) {
      const auto &[name, change] =
          format_changes[below(random, is_symmetric ? changes_of_sbaij : std::size(format_changes))];
      form.seed = below(random, 2) == 0 ? seed : random() >> 40;
      if (setting("NAP_TEST_STEPS", 0) != 0 && world_rank() == 0) std::cout << form << ": " << name << std::endl;
      for_both(A, [&, change = change](Held<Mat> &M, int) { change(M, form); });
      for (int use = below(random, past_eager_choices); use >= 0; --use)
        ASSERT_LE(distance(A[1], A[0]), tolerance) << "NAP_TEST_SEED=" << seed << ", " << form << ", after " << name;
      // In older PETSc, the duplicate of a BAIJ has no SOR.
      if (is_symmetric || !diagonal_block_of(A[0])->ops->sor) continue;
      std::array<Held<Vec>, 2> x;
      for_both(A, [&](Mat M, int i) {
        x[i] = random_vector(M, false, 1);
        // When inodes change, PETSc looks for their inverses in the old places. -nap_check runs its SOR on ours too.
        const Held<Mat> fresh = is_aij && (i == 0 || is_checked == PETSC_TRUE) ? copy_of(M) : Held<Mat>();
        MUST(MatSOR(fresh ? fresh : M, random_vector(M, true, 2), 1, SOR_LOCAL_SYMMETRIC_SWEEP, 0, 1, 1, x[i]));
      });
      ASSERT_LE(distance(x[1], x[0]), 100 * tolerance)
          << "NAP_TEST_SEED=" << seed << ", " << form << ", SOR after " << name;
    }
  }
}

}  // namespace
}  // namespace nap::test
