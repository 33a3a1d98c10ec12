#include "tools/bench/solvers/sweeps.hpp"

#include <petscksp.h>

#include <list>

#include "tools/bench/harness/mat_vec.hpp"
#include "tools/common/options.hpp"

namespace nap {
namespace {

struct Job {
  const char *name;
  const char *operation;
  /// Of the blocks of block Jacobi; null for SOR.
  const char *factor;
  enum { apply, refactor, whole_life } timed;
};

const Job jobs[] = {
    {"ilu", "ILU solve", PCILU, Job::apply},
    {"icc", "ICC solve", PCICC, Job::apply},
    {"sor", "symmetric SOR", nullptr, Job::apply},
    {"refactor", "numeric ILU", PCILU, Job::refactor},
    {"short", "ILU set-up and 3 solves", PCILU, Job::whole_life},
};

/// A matrix that is converted after its assembly would keep PETSc's SOR for its groups of equal rows.
Built build_for_sweeps(const Variant &variant, const LocalRows &rows) {
  return variant.is_ours() ? Built{build_by_rows(PETSC_COMM_WORLD, variant, rows), 0}
                           : build(PETSC_COMM_WORLD, variant, rows);
}

class Preconditioned {
 public:
  Preconditioned(const Variant &variant, const LocalRows &rows, const Job &job)
      : vectors_(build_for_sweeps(variant, rows), false), job_(job) {
    create();
  }

  void apply() { call(PCApply(pc_, vectors_.input(), vectors_.output())); }

  void run() {
    if (job_.timed == Job::whole_life) create();
    if (job_.timed == Job::refactor) {
      Mat block = nullptr;
      call(MatGetDiagonalBlock(vectors_.matrix(), &block));
      for (Mat changed : {block, vectors_.matrix()}) call(PetscObjectStateIncrease(as_object(changed)));
      set_up();
    }
    for (int i = 0; i < (job_.timed == Job::apply ? 1 : job_.timed == Job::whole_life ? 3 : 0); ++i) apply();
  }

  const MatVec &vectors() const { return vectors_; }

 private:
  void create() {
    const TemporaryOption blocks("-sub_pc_type", job_.factor ? job_.factor : PCNONE);
    call(PCCreate(PETSC_COMM_WORLD, pc_.out()));
    call(PCSetOperators(pc_, vectors_.matrix(), vectors_.matrix()));
    call(PCSetType(pc_, job_.factor ? PCBJACOBI : PCSOR));
    call(PCSetFromOptions(pc_));
    set_up();
  }

  void set_up() {
    call(PCSetUp(pc_));
    call(PCSetUpOnBlocks(pc_));
  }

  MatVec vectors_;
  const Job &job_;
  Owned<PC> pc_;
};

}  // namespace

std::vector<std::vector<Record>> compare_sweeps(Mat A, const Record &common) {
  std::vector<std::string> names;
  for (const Job &job : jobs) names.emplace_back(job.name);
  const std::vector<std::string> chosen = text_option("-sweeps") == "" ? names : words_option("-sweeps", names, names);
  const LocalRows rows = with_dominant_diagonal(A);

  std::vector<std::vector<Record>> tables;
  for (const Job &job : jobs) {
    if (std::count(chosen.begin(), chosen.end(), job.name) == 0) continue;
    std::list<Preconditioned> cases;
    std::vector<Operation> operations;
    std::vector<Record> &records = tables.emplace_back();
    for (const Variant &variant : all_variants()) {
      const std::string name = variant.name;
      // BAIJ has no ICC for blocks.
      const bool is_peer = name.rfind("mpibaij", 0) == 0 && variant.suits(rows) && std::string(job.name) != "icc";
      if (name != "mpiaij" && name != "mpiaijnap" && !is_peer) continue;
      Preconditioned &one = cases.emplace_back(variant, rows, job);
      // Far enough for auto to make its schedule.
      for (int i = 0; i < (job.timed == Job::apply ? 80 : 1); ++i) one.apply();
      operations.emplace_back([&one] { one.run(); });
      Record &record = records.emplace_back(common);
      record["operation"] = job.operation;
      record["variant"] = name;
      // With blocks of more than five, the SOR of BAIJ is another operator than that of AIJ.
      const Preconditioned &stock = name == "mpibaij_nap" ? *std::prev(cases.end(), 2) : cases.front();
      if (variant.uses_plugin()) record["error"] = one.vectors().distance_from(stock.vectors());
    }
    const std::vector<Samples> samples = time_in_turn(operations);
    for (std::size_t i = 0; i < records.size(); ++i) record_times(records[i], samples[i], samples[0]);
  }
  return tables;
}

}  // namespace nap
