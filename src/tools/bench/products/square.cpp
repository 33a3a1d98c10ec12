#include "tools/bench/products/square.hpp"

#include "tools/bench/harness/mat_vec.hpp"

namespace nap {
namespace {

Matrix square_of(const Matrix &A) {
  Mat square = nullptr;
  call(MatTransposeMatMult(A.get(), A.get(), MAT_INITIAL_MATRIX, PETSC_DEFAULT, &square));
  return own_matrix(square);
}

}  // namespace

std::vector<Record> compare_squares(Mat A, const Record &common) {
  const LocalRows rows = rows_of(A);
  std::vector<Matrix> operands;
  std::vector<Operation> operations;
  for (const Variant &variant : stock_and_ours()) {
    operands.push_back(build(PETSC_COMM_WORLD, variant, rows).matrix);
    operations.emplace_back([operand = operands.back()] { square_of(operand); });
  }
  return time_stock_and_ours(common, "first MatTransposeMatMult", operations,
                             [&] { return distance_of_actions(square_of(operands[1]), square_of(operands[0])); });
}

}  // namespace nap
