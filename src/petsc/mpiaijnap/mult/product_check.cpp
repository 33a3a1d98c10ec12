#include "petsc/mpiaijnap/mult/product_check.hpp"
#include "petsc/block/precision.hpp"

namespace nap {
namespace {

using Sizes = std::vector<PetscReal>;

/// to += |block| from, or its transpose. For a block that is not plain, nothing is known, and so anything passes.
PetscErrorCode add_magnitudes(Mat block, bool transposed, const Sizes &from, Sizes *to) {
  BlockView a;

  PetscFunctionBegin;
  const Format format = format_of(block);
  if (!is_plain(block, format)) {
    std::fill(to->begin(), to->end(), std::numeric_limits<PetscReal>::infinity());
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(get_view(block, &a));
  for_each_entry(a, [&](std::ptrdiff_t row, std::ptrdiff_t column, PetscScalar value) {
    if (!transposed || format == Format::sbaij) (*to)[row] += PetscAbsScalar(value) * from[column];
    if (transposed || format == Format::sbaij) (*to)[column] += PetscAbsScalar(value) * from[row];
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// sums += |op(A)| x, by PETSc's scatter.
PetscErrorCode add_terms(const CheckedMatrix &matrix, bool transposed, const Sizes &x, Sizes *sums) {
  const auto &[blocks, scatter] = matrix;

  PetscFunctionBegin;
  PetscCall(add_magnitudes(blocks.diagonal, transposed, x, sums));
  if (!blocks.off_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  Sizes ghosts(blocks.off_diagonal->cmap->n);
  if (transposed) {
    PetscCall(add_magnitudes(blocks.off_diagonal, true, x, &ghosts));
    PetscCall(PetscSFReduceBegin(scatter, MPIU_REAL, ghosts.data(), sums->data(), MPIU_SUM));
    PetscCall(PetscSFReduceEnd(scatter, MPIU_REAL, ghosts.data(), sums->data(), MPIU_SUM));
  } else {
    PetscCall(PetscSFBcastBegin(scatter, MPIU_REAL, x.data(), ghosts.data(), MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(scatter, MPIU_REAL, x.data(), ghosts.data(), MPI_REPLACE));
    PetscCall(add_magnitudes(blocks.off_diagonal, false, ghosts, sums));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode expect_same_product(const Checked &what, const CheckedMatrix &matrix, bool transposed,
                                   VectorsInArray vectors, const Values &x, const Values &y, const Values &found,
                                   const Values &expected) {
  Sizes all(found.size()), factor(x.size() / vectors.count), sums(found.size() / vectors.count);

  PetscFunctionBegin;
  for (std::size_t vector = 0; vector < vectors.count; ++vector) {
    const auto place = [&](std::size_t i, const Sizes &one) {
      return vectors.interlaced ? i * vectors.count + vector : vector * one.size() + i;
    };
    for (std::size_t i = 0; i < factor.size(); ++i) factor[i] = PetscAbsScalar(x[place(i, factor)]);
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] = y.empty() ? 0 : PetscAbsScalar(y[place(i, sums)]);
    PetscCall(by_petsc([&] { return add_terms(matrix, transposed, factor, &sums); }));
    for (std::size_t i = 0; i < sums.size(); ++i) all[place(i, sums)] = sums[i];
  }
  const PetscReal share =
      rounding_of_sums() + (right_to_round.covers(what.object) ? std::numeric_limits<float>::epsilon() : 0);
  PetscCall(expect_close(what, found, expected, [&](std::size_t i) { return share * all[i]; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
