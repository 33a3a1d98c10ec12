// The symbolic and numeric phases of a MatProduct.
#include "comm/policy/investment.hpp"
#include "petsc/block/settings.hpp"
#include "petsc/mpiaijnap/name/name.hpp"
#include "petsc/sparse_products/feature.hpp"
#include "petsc/sparse_products/result_check.hpp"
#include "petsc/sparse_products/sparse_product.hpp"

namespace nap {
namespace {

using BlockStamps = std::array<BlockStamp, 2>;

PetscErrorCode take_stamps(Mat A, BlockStamps *stamps) {
  std::array<Mat, 2> blocks{};

  PetscFunctionBegin;
  PetscCall(get_blocks(A, &blocks));
  for (int b = 0; b < 2 && blocks[b]; ++b) PetscCall((*stamps)[b].take(blocks[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// What the product keeps for reuse.
class SpgemmData {
 public:
  PetscErrorCode analyse(Mat A, Mat B, ResultPattern *pattern, ProductFaults *faults);
  /// PETSc's triple products pass other operands than those that C lists.
  PetscErrorCode fill(Mat A, Mat B, Mat C);
  /// Call when C has the pattern that was found.
  PetscErrorCode stamp_result(Mat C) { return take_stamps(C, &result_); }
  const SparseProduct &product() const { return product_; }

  MatProductType type = MATPRODUCT_AB;
  MatNAPProducts setting = MAT_NAP_PRODUCTS_AUTO;

 private:
  PetscErrorCode follow_patterns(Mat A, Mat B, Mat C, OperandRows rows[2]);
  PetscErrorCode fill_by_entries(Mat C, const OperandRows &a, const OperandRows &b);
  PetscErrorCode compare_with_petsc(Mat A, Mat B, Mat C) const;

  SparseProduct product_;
  std::array<std::uint64_t, 2> checksums_of_operands_{};
  BlockStamps result_;
  /// Kept once the program has changed the pattern of an operand or of the result.
  std::optional<ResultPattern> own_pattern_;
  HeldBytes<memory_of_sparse_products> held_;
};

PetscErrorCode SpgemmData::analyse(Mat A, Mat B, ResultPattern *pattern, ProductFaults *faults) {
  const SpgemmKind kind = type == MATPRODUCT_AB    ? SpgemmKind::ab
                          : type == MATPRODUCT_AtB ? SpgemmKind::atb
                                                   : SpgemmKind::ptap;

  PetscFunctionBegin;
  product_ = {};
  PetscCall(product_.analyse(kind, A, B, setting, pattern, faults));
  if (faults->any()) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(checksum_of_rows(A, &checksums_of_operands_[0]));
  PetscCall(checksum_of_rows(B, &checksums_of_operands_[1]));
  held_.set_bytes(product_.bytes());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Leaves it to MatSetValues to fit our pattern into that of C, as PETSc's own products do.
PetscErrorCode SpgemmData::fill_by_entries(Mat C, const OperandRows &a, const OperandRows &b) {
  const ResultPattern &pattern = own_pattern_.value();  // NOLINT(bugprone-unchecked-optional-access): see `fill`
  std::vector<PetscScalar> values;
  ProductFaults faults;

  PetscFunctionBegin;
  faults.attempt([&] {
    values.resize(pattern.own.column.size() + pattern.other.column.size() + 1);
    product_.reserve();
  });
  PetscCall(faults.agree(comm_of(C), MAT_NAP_PRODUCTS_NAP));
  const ResultValues to{values.data(), values.data() + pattern.own.column.size()};
  PetscCall(product_.multiply(a, b, to));
  PetscCall(MatZeroEntries(C));
  for (PetscInt row = 0; row < C->rmap->n; ++row) {
    for (PetscInt k = pattern.own.row_start[row]; k < pattern.own.row_start[row + 1]; ++k)
      PetscCall(MatSetValue(C, C->rmap->rstart + row, C->cmap->rstart + pattern.own.column[k], to.own[k], ADD_VALUES));
    for (PetscInt k = pattern.other.row_start[row]; k < pattern.other.row_start[row + 1]; ++k)
      PetscCall(MatSetValue(C, C->rmap->rstart + row, pattern.other.column[k], to.other[k], ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpgemmData::compare_with_petsc(Mat A, Mat B, Mat C) const {
  const auto form = type == MATPRODUCT_AB ? MatMatMult : type == MATPRODUCT_AtB ? MatTransposeMatMult : MatPtAP;
  const char *const name = type == MATPRODUCT_AB    ? "MatMatMult"
                           : type == MATPRODUCT_AtB ? "MatTransposeMatMult"
                                                    : "MatPtAP";
  Owned<Mat> sorted[2], expected;
  PetscReal size = 1;

  PetscFunctionBegin;
  // PETSc's products need sorted rows, which its transposes have.
  for (const int i : {0, 1}) {
    Owned<Mat> turned;
    PetscCall(make_by_petsc(turned, [&](Mat *made) { return MatTranspose(i == 0 ? A : B, MAT_INITIAL_MATRIX, made); }));
    PetscCall(make_by_petsc(sorted[i], [&](Mat *made) { return MatTranspose(turned, MAT_INITIAL_MATRIX, made); }));
  }
  PetscCall(make_by_petsc(
      expected, [&](Mat *made) { return form(sorted[0], sorted[1], MAT_INITIAL_MATRIX, PETSC_DEFAULT, made); }));
  for (const Mat factor : {A, B}) PetscCall(scale_by_norm(factor, &size));
  if (type == MATPRODUCT_PtAP) PetscCall(scale_by_norm(B, &size));
  PetscCall(expect_same_rows({sparse_products_feature, name, as_object(A)}, C, expected, rounding_of_result(size),
                             !own_pattern_));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Analyses the product again if a pattern has changed on any rank.
PetscErrorCode SpgemmData::follow_patterns(Mat A, Mat B, Mat C, OperandRows rows[2]) {
  const Mat operands[] = {A, B};
  ProductFaults faults;
  BlockStamps now;

  PetscFunctionBegin;
  PetscCall(take_stamps(C, &now));
  bool has_changed = !own_pattern_ && !(now[0].has_storage_of(result_[0]) && now[1].has_storage_of(result_[1]));
  for (const int i : {0, 1}) {
    std::uint64_t checksum = 0;
    PetscCall(read_rows(operands[i], &rows[i], &faults));
    if (!faults.any()) PetscCall(checksum_of_rows(operands[i], &checksum));
    has_changed = has_changed || checksum != checksums_of_operands_[i];
  }
  // From here on there is no way back to PETSc's own code.
  PetscCall(faults.agree(comm_of(C), MAT_NAP_PRODUCTS_NAP, &has_changed));
  if (has_changed && !faults.any()) PetscCall(analyse(A, B, &own_pattern_.emplace(), &faults));
  PetscCheck(!faults.any(), comm_of(C), PETSC_ERR_SUP,
             "The product cannot be reused with these operands; form it anew with MAT_INITIAL_MATRIX");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpgemmData::fill(Mat A, Mat B, Mat C) {
  const Stopwatch watch(sparse_products_feature.seconds);
  OperandRows rows[2];
  ResultValues values;

  PetscFunctionBegin;
  PetscCall(follow_patterns(A, B, C, rows));
  if (own_pattern_) {
    PetscCall(fill_by_entries(C, rows[0], rows[1]));
  } else {
    // As in PETSc's own numeric phases, a rank that has no memory for its work raises the error by itself.
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { product_.reserve(); }));
    PetscCall(get_values(C, &values));
    if (is_sequential(C) && !C->assembled) prepare_pages(values.own, result_[0].entries * sizeof(PetscScalar));
    PetscCall(product_.multiply(rows[0], rows[1], values));
  }
  held_.set_bytes(product_.bytes());
  PetscCall(assemble_result(C));
  PetscCall(stamp_result(C));
  ++sparse_products_feature.products;
  if (must_check()) PetscCall(compare_with_petsc(A, B, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Null if PETSc has since formed the product again by its own code, which leaves some of our slots in place.
SpgemmData *data_of(Mat C) {
  const decltype(Mat_Product::destroy) ours = product_destructor_of<SpgemmData>();
  return C->product && C->product->destroy == ours ? static_cast<SpgemmData *>(C->product->data) : nullptr;
}

PetscErrorCode fill_sparse_product(Mat A, Mat B, Mat C) {
  PetscFunctionBegin;
  PetscCheck(data_of(C), comm_of(C), PETSC_ERR_ARG_WRONGSTATE, "The product cannot be reused after MatProductClear()");
  PetscCall(data_of(C)->fill(A, B, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// What PETSc's algorithms keep of a result that the program has prepared differs by algorithm and by version.
bool is_prepared(Mat C) {
  const auto has_shape = [](PetscLayout layout) { return layout->bs > 1 || layout->mapping; };
  return C->preallocated || C->force_diagonals || has_shape(C->rmap) || has_shape(C->cmap) ||
         (as_object(C)->type_name && !(is_sequential(C->product->A) ? is_sequential(C) : has_either_name(C)));
}

PetscErrorCode view_sparse_product(Mat C, PetscViewer viewer) {
  PetscViewerFormat format = PETSC_VIEWER_DEFAULT;
  PetscBool ascii = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &ascii));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (!ascii || !data_of(C) || (format != PETSC_VIEWER_ASCII_INFO && format != PETSC_VIEWER_ASCII_INFO_DETAIL))
    PetscFunctionReturn(PETSC_SUCCESS);
  const BlockShape &shape = data_of(C)->product().shape();
  PetscCall(PetscViewerASCIIPrintf(viewer, "node-aware product: %s, in blocks of %d x %d\n",
                                   MatProductTypes[C->product->type], shape.inner, shape.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode names_algorithm(Mat C, bool *named) {
  const Mat_Product &request = *C->product;
  const char *const by_function = request.type == MATPRODUCT_AB    ? "-matmatmult_via"
                                  : request.type == MATPRODUCT_AtB ? "-mattransposematmult_via"
                                                                   : "-matptap_via";
  const char *value = nullptr;
  PetscBool given = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsFindPair(nullptr, as_object(C)->prefix,
                                 request.api_user ? by_function : "-mat_product_algorithm", &value, &given));
  *named = given || (!right_to_any_algorithm.covers(C) && std::strcmp(request.alg, MATPRODUCTALGORITHMDEFAULT) != 0);
  if (*named)
    sparse_products_feature.left_to_petsc.note(
        "its algorithm is named, as by -matptap_via; without that it would be ours");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Leaves C as PETSc's own symbolic phase would.
PetscErrorCode finish_symbolic_phase(Mat C) {
  PetscFunctionBegin;
  if (is_sequential(C)) {
    PetscCall(adopt_relatives(C->product->B, 1, &C, BlockAge::unseen));
    PetscCall(MatSetOption(C, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
    // It is not assembled, but GAMG reads its rows.
    PetscCall(C->ops->assemblyend(C, MAT_FINAL_ASSEMBLY));
  } else if (C->product->type != MATPRODUCT_PtAP) {
    PetscCall(assemble_result(C));
    PetscCall(MatSetOption(C, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// PETSc itself reports local sizes that do not fit.
bool fit_together(const Mat_Product &request) {
  const auto same = [](PetscLayout a, PetscLayout b) { return std::equal(a->range, a->range + a->size + 1, b->range); };
  if (comm_of(request.A) != comm_of(request.B)) return false;
  return (request.type == MATPRODUCT_AB || same(request.A->rmap, request.B->rmap)) &&
         (request.type == MATPRODUCT_AtB || same(request.A->cmap, request.B->rmap));
}

PetscErrorCode get_mean_row_length(Mat block, double *length) {
  BlockView view;

  PetscFunctionBegin;
  PetscCall(get_view(block, &view));
  *length = static_cast<double>(view.pattern.entries()) / static_cast<double>(std::max<PetscInt>(view.pattern.rows, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode is_ours_to_form(Mat C, bool *ours) {
  const Mat_Product &request = *C->product;
  MatNAPProducts setting = MAT_NAP_PRODUCTS_PETSC;
  bool named = false;

  PetscFunctionBegin;
  *ours = (request.type == MATPRODUCT_AB || request.type == MATPRODUCT_AtB || request.type == MATPRODUCT_PtAP) &&
          sparse_products_feature.is_on();
  if (*ours && is_sequential(request.A)) {
    // PETSc's parallel algorithms give their local products such a prefix, and rewrite the results' arrays.
    const bool is_inner = as_object(C)->prefix && std::strstr(as_object(C)->prefix, "inner_");
    if (!is_inner) PetscCall(products_setting({request.A, request.B}, &setting));
    *ours = setting != MAT_NAP_PRODUCTS_PETSC;
    if (setting == MAT_NAP_PRODUCTS_AUTO && request.type == MATPRODUCT_AB) {
      double left = 0, right = 0;
      PetscCall(get_mean_row_length(request.A, &left));
      PetscCall(get_mean_row_length(request.B, &right));
      *ours = policy::is_worth_joining_rows(left, right);
    }
  } else {
    *ours = *ours && (brings_features(request.A) || brings_features(request.B));
  }
  if (*ours) PetscCall(names_algorithm(C, &named));
  *ours = *ours && !named;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode try_symbolic_sparse_product(Mat C, Refusal *refusal) {
  const Stopwatch watch(sparse_products_feature.seconds);
  Mat_Product &request = *C->product;
  const Mat like = brings_features(request.A) || is_sequential(request.A) ? request.A : request.B;
  std::unique_ptr<SpgemmData> data;
  MatNAPProducts setting = MAT_NAP_PRODUCTS_PETSC;
  ResultPattern pattern;
  ProductFaults faults;

  PetscFunctionBegin;
  PetscCall(products_setting({request.A, request.B}, &setting));
  if (setting == MAT_NAP_PRODUCTS_PETSC || !fit_together(request)) PetscFunctionReturn(refuse(refusal, not_asked_for));
  if (is_prepared(C))
    PetscFunctionReturn(refuse(refusal, "its result had storage, block sizes or another type beforehand"));
  SpgemmData analysed;
  analysed.type = request.type;
  analysed.setting = setting;
  faults.attempt([&] { data = std::make_unique<SpgemmData>(); });
  PetscCall(analysed.analyse(request.A, request.B, &pattern, &faults));
  if (faults.any()) PetscFunctionReturn(refuse(refusal, faults.refusal()));
  *data = std::move(analysed);

  const PetscLayout rows = request.type == MATPRODUCT_AB    ? request.A->rmap
                           : request.type == MATPRODUCT_AtB ? request.A->cmap
                                                            : request.B->cmap;
  PetscCall(copy_layouts(C, rows, request.B->cmap));
  // PETSc's sequential symbolic products of two matrices have no values, so no program reads any.
  PetscCall(allocate_result(C, like, std::move(pattern), !is_sequential(C) || request.type == MATPRODUCT_PtAP));
  PetscCall(finish_symbolic_phase(C));
  PetscCall(data->stamp_result(C));
  request.data = data.release();
  request.destroy = product_destructor_of<SpgemmData>();
  request.view = view_sparse_product;
  C->ops->productnumeric = [](Mat result) {
    return fill_sparse_product(result->product->A, result->product->B, result);
  };
  // PETSc builds triple products from these, and calls them directly.
  (request.type == MATPRODUCT_AB    ? C->ops->matmultnumeric
   : request.type == MATPRODUCT_AtB ? C->ops->transposematmultnumeric
                                    : C->ops->ptapnumeric) = fill_sparse_product;
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
