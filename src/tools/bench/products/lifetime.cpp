#include "tools/bench/products/lifetime.hpp"

#include "tools/bench/harness/mat_vec.hpp"

namespace nap {

std::vector<Record> compare_lifetimes(Mat A, const ComparisonOptions &options, std::int64_t uses,
                                      const Record &common) {
  const LocalRows rows = rows_of(A);
  std::vector<Record> records;
  std::vector<Operation> lives;
  for (const Variant &variant : options.variants) {
    if (!variant.is_ours() && !records.empty()) continue;
    records.emplace_back(common)["variant"] = variant.name;
    lives.emplace_back([&, variant] {
      MatVec product({build_by_rows(PETSC_COMM_WORLD, variant, rows), 0}, options.transposed, options.change_every);
      const Operation multiply = product.operation();
      for (std::int64_t use = 0; use < uses; ++use) multiply();
    });
  }
  const std::vector<Samples> samples = time_in_turn(lives);
  for (std::size_t i = 0; i < records.size(); ++i) {
    records[i]["operation"] = "assembly and " + std::to_string(uses) + " products";
    record_times(records[i], samples[i], samples[0]);
  }
  return records;
}

}  // namespace nap
