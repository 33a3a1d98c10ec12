#include "tools/bench/products/dense.hpp"

#include <list>

#include "tools/bench/harness/mat_vec.hpp"

namespace nap {
namespace {

Matrix random_columns(Mat A, bool transposed, PetscInt columns) {
  PetscInt sizes[2] = {};
  Mat X = nullptr;
  call(MatGetLocalSize(A, &sizes[0], &sizes[1]));
  call(MatCreate(PETSC_COMM_WORLD, &X));
  call(MatSetSizes(X, sizes[transposed ? 0 : 1], PETSC_DECIDE, PETSC_DETERMINE, columns));
  call(MatSetType(X, MATMPIDENSE));
  call(MatSetUp(X));
  call(MatSetRandom(X, nullptr));
  return own_matrix(X);
}

}  // namespace

std::vector<Record> compare_dense_products(Mat A, const ComparisonOptions &options, PetscInt columns,
                                           const Record &common) {
  const LocalRows rows = rows_of(A);
  const Matrix X = random_columns(A, options.transposed, columns);
  const auto multiply = options.transposed ? MatTransposeMatMult : MatMatMult;
  std::vector<Record> records;
  std::vector<Operation> operations;
  std::list<MatVec> results;
  for (const Variant &variant : options.variants) {
    if (!variant.is_ours() && !records.empty()) continue;
    const Matrix sparse = build(PETSC_COMM_WORLD, variant, rows).matrix;
    Mat Y = nullptr;
    call(multiply(sparse.get(), X.get(), MAT_INITIAL_MATRIX, PETSC_DEFAULT, &Y));
    MatVec &result = results.emplace_back(Built{own_matrix(Y), 0}, false);
    operations.emplace_back(
        [=]() mutable { call(multiply(sparse.get(), X.get(), MAT_REUSE_MATRIX, PETSC_DEFAULT, &Y)); });
    time_calls(operations.back(), variant.is_ours() ? 200 : 1);
    result.multiply();
    Record &record = records.emplace_back(common);
    record["variant"] = variant.name;
    record["operation"] = std::string(options.transposed ? "MatTransposeMatMult" : "MatMatMult") + " with " +
                          std::to_string(columns) + " columns";
    record["error"] = result.distance_from(results.front());
  }
  const std::vector<Samples> samples = time_in_turn(operations);
  for (std::size_t i = 0; i < records.size(); ++i) record_times(records[i], samples[i], samples[0]);
  return records;
}

}  // namespace nap
