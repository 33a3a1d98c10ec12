#include "petsc/report/summary.hpp"

#include <cerrno>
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

void report_memory(Summary &summary) {
  std::string uses;
  MemoryUse::for_each([&](const MemoryUse &use) {
    const std::int64_t megabytes = (use.value.at_peak + 500'000) / 1'000'000;
    if (megabytes > 0) add_to_list(uses, "; ", std::to_string(megabytes) + " MB for " + use.purpose);
  });
  summary.line("memory", "at most " + most_bytes_held.text() + " bytes on a rank");
  if (!uses.empty()) summary.line("memory at its peak", uses);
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
  Summary summary(PetscGlobalSize, is_idle, whole_run.value);
  summary.line("summary", counted(summary.ranks, "rank") + " on " + counted(nodes, "node") +
                              (is_idle ? "; nothing was taken over" : "; counts are those of the busiest rank"));
  for (const ListedFeature &listed : process.features) {
    if (listed.feature.name) listed.feature.report(summary);
  }
  if (!is_idle) report_memory(summary);
  summary.line("time", Summary::in_seconds(whole_run.value) +
                           " in the whole run; only the seconds above, which include waiting, can have gained");
  for (const ListedFeature &listed : process.features) {
    if (!listed.feature.name) listed.feature.report(summary);
  }
  if (process.check) summary.line("check", results_checked.text() + " results agreed with PETSc's own");
  report_omissions(summary);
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

std::string Summary::in_seconds(double seconds) {
  char text[32];
  std::snprintf(text, sizeof text, seconds < 0.1 ? "%.3f s" : "%.2f s", seconds);
  return text;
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
