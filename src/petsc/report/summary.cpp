#include "petsc/report/summary.hpp"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstdio>
#include <cstring>

#include "petsc/check/check.hpp"

namespace nap {
namespace {

Seconds whole_run;

PetscErrorCode count_nodes(int *nodes) {
  MPI_Comm node = MPI_COMM_NULL;
  PetscMPIInt position = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  PetscCallMPI(MPI_Comm_rank(node, &position));
  PetscCallMPI(MPI_Comm_free(&node));
  const int is_first = position == 0 ? 1 : 0;
  PetscCallMPI(MPI_Reduce(&is_first, nodes, 1, MPI_INT, MPI_SUM, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void add_to_list(std::string &list, const char *separator, const std::string &item) {
  list.append(list.empty() ? "" : separator).append(item);
}

std::string counted(std::int64_t count, const char *noun) {
  return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
}

std::string per_cent(double part, double whole) { return std::to_string(std::lround(100 * part / whole)) + "%"; }

std::string in_seconds(double seconds) {
  char text[32];
  std::snprintf(text, sizeof text, seconds < 0.1 ? "%.2g s" : "%.2f s", seconds);
  return text;
}

void report_time(Summary &summary) {
  const double whole = summary.whole_run, petscs = time_in_petsc.value, packages = time_in_packages.value;
  double ours = 0;
  for (const ListedFeature &listed : process.features) ours += listed.feature.seconds.value;
  summary.line("time", in_seconds(whole) + " in the whole run: " + per_cent(ours, whole) + " ours, " +
                           per_cent(petscs, whole) + " PETSc's, " + per_cent(packages, whole) + " other packages', " +
                           per_cent(std::max(whole - ours - petscs - packages, 0.0), whole) + " outside PETSc");
}

void report_memory(Summary &summary) {
  const auto megabytes = [](std::int64_t bytes) { return (bytes + 500'000) / 1'000'000; };
  std::string uses;
  MemoryUse::for_each([&](const MemoryUse &use) {
    if (const std::int64_t size = megabytes(use.value.at_peak); size > 0)
      add_to_list(uses, "; ", std::to_string(size) + " MB for " + use.purpose);
  });
  if (uses.empty()) return;
  summary.line("memory", "at most " + std::to_string(megabytes(most_bytes_held.value)) + " MB on a rank");
  summary.line("memory at its peak", uses);
}

void report_omissions(Summary &summary) {
  std::string left_out;
  for (const ListedFeature &listed : process.features) {
    if (listed.feature.is_left_out && listed.feature.name) add_to_list(left_out, ", ", listed.feature.name);
  }
  if (!left_out.empty()) summary.line("features left out", left_out);
  Reasons::for_each([&](const Reasons &reasons) {
    for (const auto &[text, count] : reasons.value) {
      if (count > 0)
        summary.line(reasons.subject, std::string(reasons.lead) + text + " (" + counted(count, "time") + ")");
    }
  });
}

std::string text_of_summary(int nodes) {
  bool is_idle = true;
  Counter::for_each(
      [&](const Counter &counter) { is_idle = is_idle && (counter.kind != Counter::work || counter.value == 0); });
  Summary summary(PetscGlobalSize, whole_run.value);
  summary.line("summary", counted(summary.ranks, "rank") + " on " + counted(nodes, "node") +
                              (is_idle ? "; nothing was taken over" : ""));
  report_time(summary);
  for (const ListedFeature &listed : process.features) listed.feature.report(summary);
  report_memory(summary);
  if (process.check) summary.line("check", results_checked.text() + " results agreed with PETSc's own");
  report_omissions(summary);
  if (!summary.next_step.empty()) summary.line("next step", summary.next_step);
  return summary.text;
}

bool has_file() { return process.summary_path[0] != '\0'; }

/// Returns errno, or zero.
int write_file(const char *mode, const char *text) {
  std::FILE *file = std::fopen(process.summary_path.data(), mode);
  if (!file) return errno;
  const int error = std::fputs(text, file) < 0 ? errno : 0;
  return std::fclose(file) != 0 ? errno : error;
}

/// `error` is that of the first rank.
PetscErrorCode raise_if_unwritten(int error) {
  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&error, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCheck(error == 0, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "-nap_summary cannot write %s: %s",
             process.summary_path.data(), std::strerror(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

void Summary::counts(const char *subject, std::initializer_list<Count> parts, const Feature &feature) {
  std::string words;
  for (const Count &part : parts) {
    if (part.counter.value > 0) add_to_list(words, part.separator, part.counter.text() + part.words);
  }
  if (words.empty()) return;
  line(subject, feature.seconds.value < whole_run / 100 ? words : words + "; " + time_of(feature.seconds.value));
}

void Summary::suggest(const char *step, double seconds) {
  if (seconds < whole_run / 10 || seconds <= seconds_of_next_step) return;
  next_step = step;
  seconds_of_next_step = seconds;
}

std::string Summary::time_of(double seconds) const {
  return in_seconds(seconds) + " (" + per_cent(seconds, whole_run) + ")";
}

PetscErrorCode start_summary(const Settings &settings) {
  const char *text = nullptr;
  PetscBool given = PETSC_FALSE;

  PetscFunctionBegin;
  for_each_statistic([](auto &statistic) { statistic.value = {}; });
  process.keeps_summary = settings.has(summary_option);
  process.start_time = wall_time();
  PetscCall(PetscOptionsFindPair(nullptr, nullptr, "-nap_summary", &text, &given));
  const char *colon = process.keeps_summary && text ? std::strchr(text, ':') : nullptr;
  std::snprintf(process.summary_path.data(), process.summary_path.size(), "%s",
                colon && std::strcmp(colon, ":stdout") != 0 ? colon + 1 : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode check_summary_file() {
  if (!process.keeps_summary) return PETSC_SUCCESS;
  return raise_if_unwritten(PetscGlobalRank == 0 && has_file() ? write_file("a", "") : 0);
}

PetscErrorCode print_summary() {
  std::string text;
  int nodes = 0, error = 0;

  PetscFunctionBegin;
  if (!process.keeps_summary) PetscFunctionReturn(PETSC_SUCCESS);
  whole_run.value = wall_time() - process.start_time;
  PetscCall(count_nodes(&nodes));
  PetscCall(gather_statistics());
  if (PetscGlobalRank == 0) {
    PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { text = text_of_summary(nodes); }));
    if (has_file()) error = write_file("w", text.c_str());
    if (!has_file() || error != 0) (void)(std::fputs(text.c_str(), stdout) + std::fflush(stdout));
  }
  PetscCall(raise_if_unwritten(error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
