#include "petsc/report/summary.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <string>

#include "petsc/core/agreement.hpp"
#include "petsc/core/object.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/options/settings.hpp"
#include "petsc/report/ledger.hpp"

namespace nap {
namespace {

bool wanted = false;
/// Empty for standard output.
char path[PETSC_MAX_PATH_LEN] = "";

/// The ledgers of all ranks.
struct Totals {
  std::string most(Count count) const { return std::to_string(largest[static_cast<int>(count)]); }
  std::string sum(Count count) const { return std::to_string(sums[static_cast<int>(count)]); }
  bool any(Count count) const { return largest[static_cast<int>(count)] > 0; }
  std::string reason(Topic topic) const { return reasons[static_cast<int>(topic)].data(); }

  std::array<std::int64_t, count_kinds> largest{}, sums{};
  std::array<std::int64_t, purpose_count> bytes_at_peak{};
  std::array<Reason, topic_count> reasons{};
  /// Of the run, and then by Activity.
  std::array<double, 1 + activity_count> seconds{};
  /// The lines on work that was not ours.
  std::array<char, 4096> others{};
  PetscMPIInt ranks = 0;
  int nodes = 0;
};

std::string in_seconds(double seconds) {
  char text[32];
  std::snprintf(text, sizeof text, seconds < 0.1 ? "%.3f s" : "%.2f s", seconds);
  return text;
}

/// Collective. The lines of the rank that has spent longest on work that was not ours, the largest first.
PetscErrorCode gather_others_work(double whole_run, Totals *totals) {
  constexpr double least_share = 0.03;
  struct {
    double seconds;
    int rank;
  } busiest{0, PetscGlobalRank};
  auto works = time_sheet.others;
  std::string text;

  PetscFunctionBegin;
  std::stable_sort(works.begin(), works.end(), [](const auto &a, const auto &b) { return a.seconds > b.seconds; });
  Faults().attempt([&] {
    for (const OthersWork &work : works) {
      if (!work.reason || (!work.is_notable && work.seconds < least_share * whole_run)) continue;
      busiest.seconds += work.seconds;
      text += "node-aware time left to others: " + in_seconds(work.seconds) + " in " + work.name.data() + ", because " +
              work.reason + "\n";
    }
  });
  std::snprintf(totals->others.data(), totals->others.size(), "%s", text.c_str());
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &busiest, 1, MPI_DOUBLE_INT, MPI_MAXLOC, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(totals->others.data(), static_cast<int>(totals->others.size()), MPI_CHAR, busiest.rank,
                         PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode gather_totals(Totals *totals) {
  MPI_Comm world = PETSC_COMM_WORLD;
  MPI_Comm node = MPI_COMM_NULL;
  PetscMPIInt position = 0;
  std::array<double, 1 + activity_count> seconds{TimeSheet::now() - time_sheet.start};

  PetscFunctionBegin;
  std::copy(time_sheet.ours.begin(), time_sheet.ours.end(), seconds.begin() + 1);
  PetscCallMPI(MPI_Reduce(seconds.data(), totals->seconds.data(), 1 + activity_count, MPI_DOUBLE, MPI_MAX, 0, world));
  PetscCall(gather_others_work(seconds[0], totals));
  PetscCallMPI(MPI_Comm_size(world, &totals->ranks));
  PetscCallMPI(MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_rank(node, &position));
  PetscCallMPI(MPI_Comm_free(&node));
  const int is_first = position == 0 ? 1 : 0;
  PetscCallMPI(MPI_Reduce(&is_first, &totals->nodes, 1, MPI_INT, MPI_SUM, 0, world));
  PetscCallMPI(MPI_Reduce(ledger.counts.data(), totals->largest.data(), count_kinds, MPI_INT64_T, MPI_MAX, 0, world));
  PetscCallMPI(MPI_Reduce(ledger.counts.data(), totals->sums.data(), count_kinds, MPI_INT64_T, MPI_SUM, 0, world));
  PetscCallMPI(MPI_Reduce(ledger.bytes_at_peak.data(), totals->bytes_at_peak.data(), purpose_count, MPI_INT64_T,
                          MPI_MAX, 0, world));
  for (int topic = 0; topic < topic_count; ++topic) {
    PetscCall(share_reason(world, ledger.reasons[topic], &totals->reasons[topic]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

std::string features_left_out() {
  std::string list;
  for (int i = 0; i < feature_count; ++i) {
    if (is_left_out(static_cast<Feature>(i))) list.append(list.empty() ? "" : ", ").append(feature_names[i]);
  }
  return list;
}

/// Empty if nothing takes a megabyte.
std::string what_memory_bought(const Totals &totals) {
  static const char *const purposes[purpose_count] = {
      "buffers of exchanges",
      "faster copies of matrices (-mat_nap_kernel in_place saves them)",
      "faster copies for SOR (-mat_nap_sweeps petsc saves them)",
      "ILU and ICC factors, in place of PETSc's",
      "second triangles, which make ICC faster (-mat_nap_sweeps petsc saves them)",
      "the reuse of sparse products, in place of PETSc's"};
  std::string list;
  for (int i = 0; i < purpose_count; ++i) {
    const std::int64_t megabytes = (totals.bytes_at_peak[i] + 500'000) / 1'000'000;
    if (megabytes > 0)
      list.append(list.empty() ? "" : "; ").append(std::to_string(megabytes) + " MB for " + purposes[i]);
  }
  return list;
}

std::string why_no_matrix(const Totals &totals) {
  if (is_left_out(Feature::matrices)) return "that feature is left out";
  if (totals.any(Count::stock_matrices)) return "the program's mpiaij matrices were not asked for; add -nap";
  if (totals.ranks == 1) return "on one rank the program's matrices are sequential, and have nothing to exchange";
  if (!totals.reason(Topic::matrix_types).empty())
    return "no product used an mpiaij matrix, and other types stay as they are";
  return "the program made no product with a parallel matrix";
}

std::string summary_of(const Totals &totals) {
  std::string text;
  const auto line = [&](const std::string &subject, const std::string &words) {
    text += "node-aware " + subject + ": " + words + "\n";
  };
  const auto left = [&](Topic topic, const char *what) {
    if (!totals.reason(topic).empty()) line("left to PETSc", what + totals.reason(topic));
  };
  const auto counted = [](int count, const char *noun) {
    return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
  };
  const auto kinds = {Count::matrices,        Count::updates, Count::reductions,
                      Count::vector_kernels,  Count::sweeps,  Count::factorisations,
                      Count::sparse_products, Count::gathers, Count::assemblies};
  const bool idle = std::none_of(kinds.begin(), kinds.end(), [&](Count count) { return totals.any(count); });

  line("summary", counted(totals.ranks, "rank") + " on " + counted(totals.nodes, "node") +
                      (idle ? "; nothing was taken over" : "; counts are those of the busiest rank"));
  const auto timed = [&](const char *subject, const std::string &words, Activity activity) {
    line(subject, words + "; " + in_seconds(totals.seconds[1 + static_cast<int>(activity)]));
  };
  if (!totals.any(Count::matrices)) {
    line("matrices", "none, because " + why_no_matrix(totals));
  } else {
    timed("matrices",
          totals.most(Count::matrices) + " used; " + totals.most(Count::products) + " products by our kernels, " +
              totals.most(Count::sliced_products) + " on a sliced copy",
          Activity::products);
  }
  if (totals.any(Count::updates) || totals.any(Count::stock_updates)) {
    timed("ghost updates",
          totals.most(Count::updates) + "; " + totals.most(Count::stock_updates) +
              " were left to PETSc, as first uses or unusual operations",
          Activity::updates);
  }
  if (!idle) {
    timed("reductions",
          totals.most(Count::reductions) + " of vectors, and " + totals.most(Count::short_reductions) +
              " of sizes and flags on which the ranks must agree",
          Activity::reductions);
    timed("collectives", totals.most(Count::gathers) + " gathers", Activity::collectives);
    timed("assembly",
          totals.most(Count::assemblies) + " exchanges of entries for other ranks, added in a fixed order; " +
              totals.most(Count::insertions) + " calls of MatSetValues",
          Activity::assembly);
    timed("vector kernels", totals.most(Count::vector_kernels) + " calls", Activity::vector_kernels);
    timed("sweeps",
          totals.most(Count::sweeps) + " of SOR, " + totals.most(Count::scheduled_sweeps) + " on a schedule; " +
              totals.most(Count::solves) + " solves with " + totals.most(Count::factorisations) + " ILU or ICC factors",
          Activity::sweeps);
    if (totals.any(Count::sparse_products) || totals.any(Count::rearrangements)) {
      timed(
          "sparse products",
          totals.most(Count::sparse_products) + ", and " + totals.most(Count::rearrangements) + " transposes and sums",
          Activity::sparse_products);
    }
    if (totals.any(Count::residuals))
      line("smoothers",
           totals.most(Count::residuals) + " residuals in one pass, whose time counts as that of products");
    if (switches.single_precision)
      line("single precision", totals.most(Count::rounded_uses) + " products, sweeps and solves");
    line("messages", totals.sum(Count::messages) + " from all ranks, in place of " + totals.sum(Count::stock_messages));
    line("memory", "at most " + totals.most(Count::most_bytes_held) + " bytes on a rank");
    if (const std::string bought = what_memory_bought(totals); !bought.empty()) line("memory at its peak", bought);
  }
  line("time", in_seconds(totals.seconds[0]) +
                   " in the whole run; only the seconds above, which include waiting, can have gained");
  text += totals.others.data();
  if (switches.check) line("check", totals.most(Count::checks) + " results agreed with PETSc's own");
  if (switches.left_out != 0) line("features left out", features_left_out());
  left(Topic::hooks, "the calls of a hook that did not take, because ");
  left(Topic::probes, "a feature, because ");
  left(Topic::matrix_types, "matrices of type ");
  left(Topic::exchange, "an exchange, because ");
  left(Topic::sweeps, "a sweep or factor, because ");
  left(Topic::sparse_products, "a sparse product, because ");
  left(Topic::reductions, "reductions, because ");
  left(Topic::collectives, "collective calls, because ");
  if (!totals.reason(Topic::copy).empty()) line("without a sliced copy", "where " + totals.reason(Topic::copy));
  if (!totals.reason(Topic::precision).empty()) line("in full precision", "where " + totals.reason(Topic::precision));
  if (!totals.reason(Topic::shared_memory).empty()) {
    line("without shared memory", "because " + totals.reason(Topic::shared_memory));
  }
  return text;
}

/// Returns errno, or zero.
int write_file(const char *mode, const char *text) {
  std::FILE *file = std::fopen(path, mode);
  if (!file) return errno;
  const int error = std::fputs(text, file) < 0 ? errno : 0;
  return std::fclose(file) != 0 ? errno : error;
}

/// `error` is that of the first rank.
PetscErrorCode raise_if_unwritten(int error) {
  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(error == 0, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "-nap_summary cannot write %s: %s", path,
             std::strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode start_summary() {
  Settings settings(Family::mat);
  const char *text = nullptr;
  PetscBool given = PETSC_FALSE;

  PetscFunctionBegin;
  ledger = {};
  PetscCall(settings.read_program_options(nullptr));
  wanted = settings[Option::summary] == 1;
  time_sheet = {wanted, TimeSheet::now()};
  PetscCall(PetscOptionsFindPair(nullptr, nullptr, "-nap_summary", &text, &given));
  const char *colon = wanted && text ? std::strchr(text, ':') : nullptr;
  std::snprintf(path, sizeof path, "%s", colon && std::strcmp(colon, ":stdout") != 0 ? colon + 1 : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode check_summary_file() {
  if (!wanted) return PETSC_SUCCESS;
  return raise_if_unwritten(PetscGlobalRank == 0 && path[0] != '\0' ? write_file("a", "") : 0);
}

PetscErrorCode print_summary() {
  Totals totals;
  std::string text;
  int error = 0;

  PetscFunctionBegin;
  if (!wanted) PetscFunctionReturn(PETSC_SUCCESS);
  time_sheet.is_kept = false;
  ledger.note(Topic::hooks, missed_hooks.last_reason);
  PetscCall(gather_totals(&totals));
  if (PetscGlobalRank == 0) {
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { text = summary_of(totals); }));
    if (path[0] != '\0') error = write_file("w", text.c_str());
    if (path[0] == '\0' || error != 0) (void)(std::fputs(text.c_str(), stdout) + std::fflush(stdout));
  }
  PetscCall(raise_if_unwritten(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
