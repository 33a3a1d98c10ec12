#include "tools/model/predictions.hpp"

#include <limits>

#include "tools/common/progress.hpp"
#include "tools/common/traffic_columns.hpp"

namespace nap {
namespace {

double ratio(double baseline, double seconds) { return seconds > 0 ? baseline / seconds : 1; }

}  // namespace

void MatrixPrediction::Costs::progress(double share) { show_progress("counting messages", share); }

MatrixPrediction::MatrixPrediction(const ModelledRun &run, const Distribution &distribution)
    : run_(run),
      costs_(run.layout, run.machine, sizeof(PetscScalar)),
      rows_(static_cast<double>(distribution.row_starts.back())) {
  if (distribution.column_starts[1] > std::numeric_limits<Index>::max())
    throw InputError("a rank would own more columns than 32-bit indices can count; use more ranks");
  std::vector<std::int64_t> nonzeros(run.layout.ranks());
  take_census(
      run.layout, [&](int rank) { return distribution.ghosts_of(rank, nonzeros[rank]); }, run.smallest_piece, costs_);
  for (int rank = 0; rank < run.layout.ranks(); ++rank) {
    nonzeros_ += static_cast<double>(nonzeros[rank]);
    most_nonzeros_ = std::max(most_nonzeros_, static_cast<double>(nonzeros[rank]));
    most_rows_ =
        std::max(most_rows_, static_cast<double>(distribution.row_starts[rank + 1] - distribution.row_starts[rank]));
  }
}

Record MatrixPrediction::heading() const {
  return {{"rows", rows_},
          {"nonzeros", nonzeros_},
          {"ranks", static_cast<double>(run_.layout.ranks())},
          {"nodes", static_cast<double>(run_.layout.nodes())},
          {"source", "modelled"}};
}

std::vector<Record> MatrixPrediction::exchange_table(const Record &common) const {
  constexpr Conditions reversed{false, true};
  std::vector<Record> records;
  for (const Strategy strategy : {Strategy::direct, Strategy::two_step, Strategy::three_step}) {
    Record &record = records.emplace_back(common);
    record["operation"] = "exchange";
    record["variant"] = name_of(strategy);
    record["seconds"] = costs_.seconds(strategy);
    record["speedup"] = ratio(costs_.seconds(Strategy::direct), costs_.seconds(strategy));
    record["seconds_reversed"] = costs_.seconds(strategy, reversed);
    record["speedup_reversed"] = ratio(costs_.seconds(Strategy::direct, reversed), costs_.seconds(strategy, reversed));
    record["seconds_shared"] = costs_.seconds(strategy, {true, false});
    if (run_.layout.has_domains())
      record["domain_bytes"] = static_cast<double>(costs_.crossings(strategy) * sizeof(PetscScalar));
    for (int rank = 0; rank < run_.layout.ranks(); ++rank)
      add_traffic(record, costs_.sent_by(strategy, rank), sizeof(PetscScalar));
  }
  return records;
}

StepTime predict_multigrid_cycle(const ModelledRun &run, const Matrix &A) {
  const std::vector<DistributedLevel> levels = distribute(multigrid_levels(A), run.layout.ranks());
  if (levels.size() < 2) throw InputError("-solve multigrid needs a matrix that is large enough for GAMG to coarsen");
  std::vector<ProductModel> matrices;
  std::vector<ProductModel> interpolations;
  for (const DistributedLevel &level : levels) {
    if (!level.interpolation) break;
    matrices.push_back(MatrixPrediction(run, level.matrix).product());
    interpolations.push_back(MatrixPrediction(run, *level.interpolation).product());
  }
  return multigrid_cycle_time(matrices, interpolations, run.machine);
}

std::vector<Record> step_table(const char *operation, const StepTime &time, const Record &common) {
  std::vector<Record> records;
  for (const auto &[variant, seconds] : {std::pair{"mpiaij", time.stock}, {"mpiaijnap", time.ours}}) {
    records.push_back({{"operation", operation},
                       {"variant", variant},
                       {"seconds", seconds.least},
                       {"speedup", ratio(time.stock.least, seconds.least)},
                       {"seconds_reversed", seconds.most},
                       {"speedup_reversed", ratio(time.stock.most, seconds.most)}});
    records.back().insert(common.begin(), common.end());
  }
  return records;
}

}  // namespace nap
