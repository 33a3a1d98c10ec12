#include "tools/bench/products/comparison.hpp"

#include <algorithm>
#include <cmath>
#include <list>

#include "tools/bench/harness/mat_vec.hpp"
#include "tools/common/options.hpp"
#include "tools/common/progress.hpp"

namespace nap {
namespace {

MatNAPInfo info_of(Mat A) {
  MatNAPInfo info;
  call(MatNAPGetInfo(A, &info));
  return info;
}

/// The products until a variant runs at its final speed.
struct WarmUp {
  int products = 0;
  double seconds = 0;
};

WarmUp warm_up(const Variant &variant, MatVec &product) {
  const bool decides = variant.uses_plugin();
  WarmUp spent;
  const auto run = [&](int count) {
    spent.seconds += time_calls(product.operation(), count);
    spent.products += count;
  };
  run(decides ? 20 : 2);
  const auto is_final = [&] {
    const MatNAPInfo info = info_of(product.matrix());
    return info.settled && info.sliced_ranks > 0;
  };
  while (decides && spent.products < 200 && !(variant.is_ours() && is_final())) run(20);
  return spent;
}

void record_traffic(Record &record, Mat ours, MatNAPStrategy strategy) {
  MatNAPTraffic sum;
  MatNAPTraffic max;
  call(MatNAPGetTraffic(ours, strategy, MAT_GLOBAL_SUM, &sum));
  call(MatNAPGetTraffic(ours, strategy, MAT_GLOBAL_MAX, &max));
  record["network_messages"] = static_cast<double>(sum.network_messages);
  record["network_bytes"] = static_cast<double>(sum.network_bytes);
  record["max_network_messages"] = static_cast<double>(max.network_messages);
  record["max_network_bytes"] = static_cast<double>(max.network_bytes);
  record["max_node_messages"] = static_cast<double>(max.node_messages);
  record["max_node_bytes"] = static_cast<double>(max.node_bytes);
  if (text_option("-nap_domain").value_or("").find('+') == std::string::npos) return;
  PetscInt64 crossing = 0;
  call(MatNAPGetDomainTraffic(ours, strategy, &crossing));
  record["domain_bytes"] = static_cast<double>(crossing);
}

void record_choice(Record &record, Mat ours) {
  const MatNAPInfo info = info_of(ours);
  MatNAPKernel kernel = MAT_NAP_KERNEL_AUTO;
  call(MatNAPGetKernel(ours, &kernel));
  if (kernel != MAT_NAP_KERNEL_CSR) kernel = info.sliced_ranks > 0 ? MAT_NAP_KERNEL_SLICED : MAT_NAP_KERNEL_IN_PLACE;
  record["choice"] = std::string(MatNAPStrategies[info.strategy]) + "+" + MatNAPKernels[kernel];
  record["extra_bytes"] = static_cast<double>(info.exchange_bytes + info.sliced_bytes);
  record_traffic(record, ours, MAT_NAP_STRATEGY_AUTO);
}

/// Set-up is whatever the conversion and the first products took beyond their steady time.
void record_setup(Record &record, double conversion, const WarmUp &spent, double stock_seconds) {
  const double seconds = std::get<double>(record.at("seconds"));
  const double setup = std::max(conversion + spent.seconds - spent.products * seconds, 0.0);
  record["setup_products"] = setup / stock_seconds;
  record["repaid_after"] = seconds < stock_seconds ? std::ceil(setup / (stock_seconds - seconds)) : HUGE_VAL;
}

/// No product can be faster than reading its values once.
Operation read_values(const LocalRows &rows) {
  return [&rows] {
    const auto *bytes = reinterpret_cast<const char *>(rows.value.data());
    // One load brings in a whole cache line, and several streams are faster than one.
    constexpr std::size_t streams = 4;
    const std::size_t length = rows.value.size() * sizeof(PetscScalar) / streams;
    char sum = 0;
    for (std::size_t i = 0; i < length; i += 64) {
      for (std::size_t stream = 0; stream < streams; ++stream)
        sum = static_cast<char>(sum ^ bytes[stream * length + i]);
    }
    asm volatile("" : : "r"(sum) : "memory");
  };
}

}  // namespace

ComparisonOptions ComparisonOptions::from_options() {
  std::vector<std::string> names;
  std::vector<std::string> usual;
  for (const Variant &variant : all_variants()) {
    names.emplace_back(variant.name);
    if (variant.by_default) usual.emplace_back(variant.name);
  }
  names.emplace_back("read");
  usual.emplace_back("read");
  const std::vector<std::string> chosen = words_option("-variants", usual, names);
  const auto is_chosen = [&](const std::string &name) { return std::count(chosen.begin(), chosen.end(), name) > 0; };

  ComparisonOptions options;
  for (const Variant &variant : all_variants()) {
    if (options.variants.empty() || is_chosen(variant.name)) options.variants.push_back(variant);
  }
  options.read_limit = is_chosen("read");
  options.transposed = flag_option("-transpose");
  options.loopback = flag_option("-loopback");
  options.change_every = integer_option("-change_every", 0, 1, 1 << 30);
  return options;
}

std::vector<Record> compare_variants(Mat A, const ComparisonOptions &options, const Record &common) {
  const LocalRows rows = rows_of(A);
  std::vector<Variant> variants;
  std::list<MatVec> products;
  std::vector<WarmUp> warm_ups;
  std::vector<Operation> operations;
  for (const Variant &variant : options.variants) {
    if (!variant.suits(rows)) continue;
    show_progress(std::string("building ") + variant.name);
    variants.push_back(variant);
    products.emplace_back(build(PETSC_COMM_WORLD, variant, rows), options.transposed, options.change_every);
    warm_ups.push_back(warm_up(variant, products.back()));
    operations.push_back(products.back().operation());
  }

  // The share spent communicating is what a product saves when it has no exchange.
  PetscInt first_column = 0;
  call(MatGetOwnershipRangeColumn(A, &first_column, nullptr));
  std::list<MatVec> alone;
  for (const Variant &variant : stock_and_ours()) {
    alone.emplace_back(build(PETSC_COMM_SELF, variant, without_exchange(rows, first_column)), options.transposed,
                       options.change_every);
    call(MatNAPSetView(alone.back().matrix(), PETSC_FALSE));
    operations.push_back(alone.back().operation());
    time_calls(operations.back(), 200);
  }
  if (options.read_limit) operations.push_back(read_values(rows));

  const std::vector<Samples> samples = time_in_turn(operations);
  const Built counter = build(PETSC_COMM_WORLD, all_variants().back(), rows);
  std::vector<Record> records;
  auto product = products.begin();
  for (std::size_t i = 0; i < variants.size(); ++i, ++product) {
    Record &record = records.emplace_back(common);
    record["variant"] = variants[i].name;
    record["nodes"] = static_cast<double>(info_of(counter.matrix.get()).nodes);
    record["error"] = product->distance_from(products.front());
    record_times(record, samples[i], samples[0]);
    if (variants[i].uses_plugin())
      record_setup(record, product->conversion_seconds(), warm_ups[i], quantile(samples[0], 0.5));
    if (variants[i].is_ours()) record_choice(record, product->matrix());
    else if (!variants[i].uses_plugin()) record_traffic(record, counter.matrix.get(), MAT_NAP_STRATEGY_STANDARD);
    if (variants[i].is_ours() || variants[i].is_mpiaij()) {
      const double local = quantile(samples[variants.size() + (variants[i].is_ours() ? 1 : 0)], 0.5);
      record["communication_share"] = std::max(1 - local / quantile(samples[i], 0.5), 0.0);
    }
    if (options.loopback) record_loopback_traffic(record, operations[i]);
  }
  if (options.read_limit) {
    Record &record = records.emplace_back(common);
    record["variant"] = "read";
    record["nodes"] = records.front().at("nodes");
    record_times(record, samples.back(), samples[0]);
  }
  return records;
}

Record check_all_settings(Mat A, const Record &common) {
  const LocalRows rows = rows_of(A);
  Record record = common;
  double worst = 0;
  int settings = 0;
  for (const bool transposed : {false, true}) {
    MatVec stock(build(PETSC_COMM_WORLD, all_variants().front(), rows), transposed);
    MatVec ours(build(PETSC_COMM_WORLD, all_variants().back(), rows), transposed);
    for (int setting = 0; setting < 5 * 2 * 4; ++setting, ++settings) {
      call(MatNAPSetStrategy(ours.matrix(), static_cast<MatNAPStrategy>(setting / 8)));
      call(MatNAPSetTransport(ours.matrix(), static_cast<MatNAPTransport>(setting / 4 % 2)));
      call(MatNAPSetKernel(ours.matrix(), static_cast<MatNAPKernel>(setting % 4)));
      show_progress("checking", settings / 80.0);
      // Far enough for auto to share memory. The copy is checked by name.
      for (int i = 0; i < (setting < 8 ? 60 : 0); ++i) ours.multiply();
      for (const auto step : {&MatVec::multiply, &MatVec::multiply_add}) {
        (stock.*step)();
        (ours.*step)();
        worst = std::max(worst, ours.distance_from(stock));
      }
    }
    record["nodes"] = static_cast<double>(info_of(ours.matrix()).nodes);
  }
  char summary[128];
  std::snprintf(summary, sizeof summary, "%d settings and directions, largest error %.1e", settings, worst);
  record["variant"] = "mpiaijnap";
  record["choice"] = summary;
  record["error"] = worst;
  return record;
}

}  // namespace nap
