// nap-model's tables: what the models say about one run.
#pragma once

#include "tools/common/modelled_run.hpp"
#include "tools/cost_model/solve_model.hpp"

namespace nap {

struct ModelledRun {
  Layout layout;
  Machine machine;
  std::int64_t smallest_piece;
};

/// The census of one matrix. `run` must outlive it.
class MatrixPrediction {
 public:
  MatrixPrediction(const ModelledRun &run, const Distribution &distribution);

  /// The columns that describe the matrix and the run.
  Record heading() const;
  /// A line for each strategy.
  std::vector<Record> exchange_table(const Record &common) const;
  ProductModel product() const { return {costs_, run_.machine, most_nonzeros_, most_rows_}; }

 private:
  class Costs final : public CostModel {
   public:
    using CostModel::CostModel;
    void progress(double share) override;
  };

  const ModelledRun &run_;
  Costs costs_;
  double rows_, nonzeros_ = 0, most_nonzeros_ = 0, most_rows_ = 0;
};

/// Builds the matrix's GAMG hierarchy on this process, and spreads each level as GAMG would.
StepTime predict_multigrid_cycle(const ModelledRun &run, const Matrix &A);

/// A line for stock PETSc, and one for the plugin.
std::vector<Record> step_table(const char *operation, const StepTime &time, const Record &common);

}  // namespace nap
