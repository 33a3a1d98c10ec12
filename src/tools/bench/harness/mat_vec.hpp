#pragma once

#include <cmath>
#include <optional>

#include "tools/bench/harness/distance.hpp"
#include "tools/bench/harness/timing.hpp"
#include "tools/bench/harness/variants.hpp"
#include "tools/common/options.hpp"

namespace nap {

/// A matrix with the vectors for its product.
class MatVec {
 public:
  MatVec(Built built, bool transposed, std::int64_t change_every = 0)
      : built_(std::move(built)), transposed_(transposed), change_every_(change_every) {
    // By default all vectors would be ours, also those of the stock peer.
    PetscBool ours = PETSC_FALSE;
    call(MatIsNodeAware(matrix(), &ours));
    std::optional<TemporaryOption> stock_vectors;
    if (!ours) stock_vectors.emplace("-nap_vectors", "false");
    call(MatCreateVecs(matrix(), (transposed ? y_ : x_).out(), (transposed ? x_ : y_).out()));
    PetscInt first = 0;
    PetscInt last = 0;
    PetscScalar *x = nullptr;
    call(VecGetOwnershipRange(x_, &first, &last));
    call(VecGetArrayWrite(x_, &x));
    for (PetscInt i = first; i < last; ++i)
      x[i - first] = static_cast<PetscReal>(std::sin(static_cast<double>(i)) + 0.25);
    call(VecRestoreArrayWrite(x_, &x));
  }

  Mat matrix() const { return built_.matrix.get(); }
  Vec input() const { return x_; }
  Vec output() const { return y_; }
  double conversion_seconds() const { return built_.conversion_seconds; }

  void multiply() { call(transposed_ ? MatMultTranspose(matrix(), x_, y_) : MatMult(matrix(), x_, y_)); }
  void multiply_add() {
    call(transposed_ ? MatMultTransposeAdd(matrix(), x_, y_, y_) : MatMultAdd(matrix(), x_, y_, y_));
  }

  Operation operation() {
    if (change_every_ == 0) return [this] { multiply(); };
    return [this] {
      // Saying that the values have changed costs the same in every format; changing them does not.
      if (++products_ % change_every_ == 0) call(PetscObjectStateIncrease(as_object(matrix())));
      multiply();
    };
  }

  /// Of the last results.
  double distance_from(const MatVec &reference) const { return relative_distance(y_, reference.y_); }

 private:
  Built built_;
  bool transposed_;
  std::int64_t change_every_;
  std::int64_t products_ = 0;
  Owned<Vec> x_, y_;
};

/// Collective. Of their products with one vector.
inline double distance_of_actions(const Matrix &found, const Matrix &expected) {
  MatVec products[] = {{{found, 0}, false}, {{expected, 0}, false}};
  for (MatVec &product : products) product.multiply();
  return products[0].distance_from(products[1]);
}

/// Collective. The records of one operation for `stock_and_ours`. `error()` compares their results afterwards.
template <class Error>
std::vector<Record> time_stock_and_ours(const Record &common, const char *name,
                                        const std::vector<Operation> &operations, Error error) {
  const std::vector<Samples> samples = time_in_turn(operations);
  std::vector<Record> records(2, common);
  for (const int i : {0, 1}) {
    records[i]["operation"] = name;
    records[i]["variant"] = stock_and_ours()[i].name;
    record_times(records[i], samples[i], samples[0]);
  }
  records[1]["error"] = error();
  return records;
}

}  // namespace nap
