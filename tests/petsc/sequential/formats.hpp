// Sequential and block matrices, stock and ours.
#pragma once

#include <dlfcn.h>
#include <petsc/private/matimpl.h>
#include <petscksp.h>

#include "petsc/fixture.hpp"

namespace nap::test {

struct Form {
  MPI_Comm comm;
  MatType type;
  PetscInt block_size;
  /// On each rank, at least.
  PetscInt values = 6000;
  std::uint64_t seed = 1;
  /// Otherwise PETSc's SBAIJ and its duplicates disagree.
  bool has_symmetric_blocks = false;

  PetscInt points() const { return values / (3 * block_size * block_size) + 6; }
};

inline std::ostream &operator<<(std::ostream &out, const Form &form) {
  return out << form.type << " with blocks of " << form.block_size << ", seed " << form.seed;
}

/// Each of this rank's points is coupled with the next and with two others, some of them on other ranks.
inline void set_elements(Mat A, const Form &form, InsertMode mode = ADD_VALUES) {
  const PetscInt size = form.block_size;
  PetscInt first = 0, last = 0, all = 0;
  MUST(MatGetOwnershipRange(A, &first, &last));
  MUST(MatGetSize(A, &all, nullptr));
  std::mt19937_64 random(form.seed + first);
  std::vector<PetscScalar> values(16 * size * size);
  for (PetscInt point = first / size; point < last / size; ++point) {
    const PetscInt columns[] = {(point + 2 + below(random, 9)) % (all / size), point, -1, (point + 1) % (all / size)};
    PetscInt rows[4];
    // The order in which PETSc adds the entries of other ranks varies.
    std::replace_copy_if(
        columns, columns + 4, rows, [&](PetscInt row) { return row < first / size || row >= last / size; }, -1);
    for (PetscScalar &value : values) value = static_cast<PetscReal>(below(random, 64) - 32) / 37;
    for (PetscInt i = 0; i < 16 * size * size && form.has_symmetric_blocks; ++i) {
      const PetscInt row = i / (4 * size) % size, column = i % size;
      if (row > column) values[i] = values[i - (row - column) * (4 * size - 1)];
    }
#if defined(PETSC_USE_COMPLEX)
    for (PetscScalar &value : values) value *= PetscScalar(0.8, 0.6);
#endif
    MUST(MatSetValuesBlocked(A, 4, rows, 4, columns, values.data(), mode));
  }
}

/// The heavy entries of a BAIJ lie beside the diagonal, so its blocks need pivoting.
inline Held<Mat> matrix_of(const Form &form) {
  const PetscInt size = form.block_size;
  const std::vector<PetscInt> lengths(form.points(), std::min<PetscInt>(form.points(), 30));
  Held<Mat> A;
  PetscInt first = 0, last = 0;
  MUST(MatCreate(form.comm, &A));
  MUST(MatSetSizes(A, form.points() * size, form.points() * size, PETSC_DETERMINE, PETSC_DETERMINE));
  MUST(MatSetType(A, form.type));
  MUST(MatXAIJSetPreallocation(A, size, lengths.data(), lengths.data(), lengths.data(), lengths.data()));
  MUST(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  MUST(MatGetOwnershipRange(A, &first, &last));
  const bool is_symmetric = contains(form.type, "sbaij");
  if (is_symmetric) MUST(MatSetOption(A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  set_elements(A, form);
  const PetscInt shift = contains(form.type, "baij") && !is_symmetric ? 1 : 0;
  for (PetscInt row = first; row < last; ++row)
    MUST(MatSetValue(A, row, row / size * size + (row + shift) % size, static_cast<PetscReal>(20 * size), ADD_VALUES));
  assemble(A);
  return A;
}

/// Index 0 is stock, and 1 is ours.
using MatrixPair = std::array<Held<Mat>, 2>;

inline MatrixPair pair_of(const Form &form) {
  Form stock = form;
  if (std::string(form.type) == MATAIJNAP) stock.type = MATAIJ;
  return {as_stock([&] { return matrix_of(stock); }), matrix_of(form)};
}

template <class Work>
void for_both(MatrixPair &pair, Work work) {
  for (const int i : {0, 1}) as_stock_if(i == 0, [&] { work(pair[i], i); });
}

template <class Function>
bool is_plugins(Function *function) {
  Dl_info owner{};
  return dladdr(reinterpret_cast<void *>(function), &owner) != 0 && contains(owner.dli_fname, "libpetscnap");
}

/// A sequential matrix is its own.
inline Mat diagonal_block_of(Mat A) {
  Mat block = nullptr;
  MUST(MatGetDiagonalBlock(A, &block));
  return block;
}

inline bool have_same_entries(Mat a, Mat b) {
  PetscBool equal = PETSC_FALSE;
  MUST(MatEqual(a, b, &equal));
  return equal == PETSC_TRUE;
}

}  // namespace nap::test
