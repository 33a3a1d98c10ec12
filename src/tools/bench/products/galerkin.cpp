#include "tools/bench/products/galerkin.hpp"

#include <algorithm>
#include <list>

#include "tools/bench/harness/mat_vec.hpp"
#include "tools/bench/harness/message_counter.hpp"

namespace nap {
namespace {

/// PETSc's own come first, and ours last.
const std::vector<std::string> algorithms {
  "nonscalable", "scalable", "allatonce", "allatonce_merged",
#if defined(PETSC_HAVE_HYPRE)
      "hypre",
#endif
      MATMPIAIJNAP
};
constexpr std::size_t algorithms_of_petsc = 4;

/// A copy that shares nothing with the original.
Matrix operand_copy(Mat A, bool ours) {
  PetscInt blocks[2] = {};
  LocalRows rows = rows_of(A);
  call(MatGetBlockSizes(A, &blocks[0], &blocks[1]));
  rows.block_size = 1;
  Matrix copy = build(PETSC_COMM_WORLD, ours ? all_variants().back() : all_variants().front(), rows).matrix;
  call(MatSetBlockSizes(copy.get(), blocks[0], blocks[1]));
  return copy;
}

class GalerkinProduct {
 public:
  GalerkinProduct(const MultigridLevel &level, const std::string &algorithm)
      : algorithm_(algorithm),
        a_(operand_copy(level.matrix.get(), is_ours())),
        p_(operand_copy(level.interpolation.get(), is_ours())) {}

  void form() {
    Mat C = nullptr;
    result_.reset();
    call(MatProductCreate(a_.get(), p_.get(), nullptr, &C));
    result_ = own_matrix(C);
    call(MatProductSetType(C, MATPRODUCT_PtAP));
    if (!is_ours()) call(MatProductSetAlgorithm(C, algorithm_.c_str()));
    // What GAMG expects.
    call(MatProductSetFill(C, 2));
    call(MatProductSetFromOptions(C));
    call(MatProductSymbolic(C));
    reuse();
  }

  void reuse() { call(MatProductNumeric(result_.get())); }

  double distance_from(const GalerkinProduct &other) const { return distance_of_actions(result_, other.result_); }

 private:
  bool is_ours() const { return algorithm_ == MATMPIAIJNAP; }

  std::string algorithm_;
  Matrix a_, p_, result_;
};

/// One phase on one or more levels.
struct Measurements {
  Measurements(const Record &common, const char *operation) {
    for (const std::string &algorithm : algorithms) {
      records.push_back(common);
      records.back()["operation"] = operation;
      records.back()["variant"] = algorithm;
    }
  }

  void add(const Measurements &level) {
    samples.resize(level.samples.size(), Samples(level.samples[0].size()));
    for (std::size_t i = 0; i < records.size(); ++i) {
      std::transform(samples[i].begin(), samples[i].end(), level.samples[i].begin(), samples[i].begin(), std::plus<>());
      for (const char *count : {"network_messages", "network_bytes"})
        std::get<double>(records[i][count]) += std::get<double>(level.records[i].at(count));
    }
  }

  std::vector<Record> table() {
    const auto is_faster = [](const Samples &a, const Samples &b) { return quantile(a, 0.5) < quantile(b, 0.5); };
    const Samples &fastest = *std::min_element(samples.begin(), samples.begin() + algorithms_of_petsc, is_faster);
    for (std::size_t i = 0; i < records.size(); ++i) record_times(records[i], samples[i], fastest);
    return records;
  }

  std::vector<Record> records;
  std::vector<Samples> samples;
};

void count_messages(const MultigridLevel &level, Measurements &first, Measurements &reuse) {
  const MessageCounter counter;
  for (std::size_t i = 0; i < algorithms.size(); ++i) {
    GalerkinProduct product(level, algorithms[i]);
    MessageCounter::record(first.records[i], [&] { product.form(); });
    MessageCounter::record(reuse.records[i], [&] { product.reuse(); });
  }
}

void time_phases(const MultigridLevel &level, Measurements &first, Measurements &reuse) {
  std::list<GalerkinProduct> products;
  std::vector<Operation> forms;
  std::vector<Operation> reuses;
  for (const std::string &algorithm : algorithms) {
    GalerkinProduct &product = products.emplace_back(level, algorithm);
    forms.emplace_back([&product] { product.form(); });
    reuses.emplace_back([&product] { product.reuse(); });
  }
  first.samples = time_in_turn(forms);
  first.records.back()["error"] = products.back().distance_from(products.front());
  reuse.samples = time_in_turn(reuses);
  reuse.records.back()["error"] = products.back().distance_from(products.front());
}

}  // namespace

std::vector<std::vector<Record>> compare_galerkin_products(const Matrix &A, const Record &common) {
  const std::vector<MultigridLevel> levels = multigrid_levels(A);
  if (levels.size() < 2) throw InputError("-ptap needs a matrix that is large enough for GAMG to coarsen");
  std::vector<std::vector<Record>> tables;
  Measurements all_first(common, "first MatPtAP of all levels");
  Measurements all_reuse(common, "reused MatPtAP of all levels");
  for (std::size_t level = 0; level + 1 < levels.size(); ++level) {
    Record here = size_columns(levels[level].matrix.get());
    here["level"] = static_cast<double>(level);
    here.insert(common.begin(), common.end());
    Measurements first(here, "first MatPtAP");
    Measurements reuse(here, "reused MatPtAP");
    count_messages(levels[level], first, reuse);
    time_phases(levels[level], first, reuse);
    all_first.add(first);
    all_reuse.add(reuse);
    tables.insert(tables.end(), {first.table(), reuse.table()});
  }
  tables.insert(tables.end(), {all_first.table(), all_reuse.table()});
  return tables;
}

}  // namespace nap
