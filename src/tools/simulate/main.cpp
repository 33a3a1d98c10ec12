// nap-simulate: runs the exchange library, without PETSc, and checks every value. Made for SimGrid's smpirun.
#include <algorithm>
#include <filesystem>
#include <iostream>

#include "tools/common/progress.hpp"
#include "tools/common/words.hpp"
#include "tools/cost_model/parameters.hpp"
#include "tools/cost_model/probes.hpp"
#include "tools/simulate/collective_calls.hpp"
#include "tools/simulate/simulation.hpp"

namespace nap {
namespace {

const char *const usage =
    R"(nap-simulate runs the exchange under each strategy, and checks every value. scripts/simulate runs it under SimGrid.
  nap-simulate PROBLEM ROWS_PER_RANK NONZEROS_PER_ROW table|wide|csv
  nap-simulate levels FOLDER table|wide|csv     each level that nap-model -save_levels FOLDER wrote
  nap-simulate collectives table|wide|csv       a gather and a reduction, beside MPI's own
  nap-simulate calibrate                        prints a machine file for nap-model
)";

std::string one_of(const std::string &word, const std::vector<std::string> &choices) {
  if (std::count(choices.begin(), choices.end(), word) != 0) return word;
  throw InputError(in_quotes(word) + " is none of " + joined(choices) + "; the nearest is " +
                   nearest_word(word, choices));
}

std::int64_t count_in(const std::string &word, const char *name) {
  const std::int64_t count = parse_integer(word).value_or(0);
  if (count < 1 || count > 1 << 20)
    throw InputError(std::string(name) + " must be an integer from 1 to 1048576, not " + in_quotes(word));
  return count;
}

std::string as_text(const std::vector<Record> &records, const std::string &format) {
  std::string csv;
  for (const Record &record : records) csv += csv_line(record);
  return format == "csv" ? csv : readable_table(records, format == "wide");
}

std::string simulate_levels(const std::filesystem::path &folder, const std::string &format) {
  const auto file_of = [&](int level) { return folder / ("level-" + std::to_string(level) + ".bin"); };
  std::string text = format == "csv" ? csv_header() : "";
  std::error_code ignored;
  for (int level = 0; level == 0 || std::filesystem::exists(file_of(level), ignored); ++level) {
    const Record common{{"problem", (folder / "").parent_path().filename().string()},
                        {"level", static_cast<double>(level)}};
    text += as_text(simulate_exchange(RankPattern::of_level(file_of(level), level == 0), common), format);
  }
  return text;
}

std::string simulate(const std::vector<std::string> &arguments) {
  const auto has = [&](const char *word) { return std::count(arguments.begin(), arguments.end(), word) != 0; };
  if (has("--help") || has("-help") || has("-h")) return usage;
  if (has("--version") || has("-version")) return "nap-simulate " NAP_VERSION "\n";
  for (const std::string &word : arguments) {
    if (word.rfind('-', 0) == 0 && !parse_integer(word)) one_of(word, {"--help", "--version"});
  }
  if (arguments == std::vector<std::string>{"calibrate"})
    return machine_file_text(probe_machine(Topology::of(MPI_COMM_WORLD, {}), 496, 8000));
  if (!arguments.empty() && arguments[0] == "collectives") {
    if (arguments.size() != 2) throw InputError("collectives needs a format; see --help");
    const std::string format = one_of(arguments[1], {"table", "wide", "csv"});
    std::string text = format == "csv" ? csv_header() : "";
    for (const std::vector<Record> &records : simulate_collective_calls()) text += as_text(records, format);
    return text;
  }
  const bool has_levels = !arguments.empty() && arguments[0] == "levels";
  if (arguments.size() != (has_levels ? 3 : 4))
    throw InputError(has_levels ? "levels needs a folder and a format; see --help"
                                : "it needs four arguments; see --help");
  const std::string format = one_of(arguments.back(), {"table", "wide", "csv"});
  if (has_levels) return simulate_levels(arguments[1], format);
  const std::int64_t rows = count_in(arguments[1], "ROWS_PER_RANK") * size_of(MPI_COMM_WORLD);
  const Problem problem =
      make_problem(one_of(arguments[0], problem_names()), {rows, 0, count_in(arguments[2], "NONZEROS_PER_ROW"), 1});
  const std::vector<Record> records = simulate_exchange(RankPattern::of_problem(problem), {{"problem", problem.name}});
  const Record &best = *std::max_element(records.begin(), records.end(), [](const Record &a, const Record &b) {
    return number_in(a, "speedup") < number_in(b, "speedup");
  });
  const std::string advice = "Advice: the fastest exchange is that of -mat_nap_strategy " + text_in(best, "variant") +
                             ", at " + fixed(number_in(best, "speedup"), 1) +
                             " times the speed of direct. With -nap, the plugin looks for it by itself.";
  return format == "csv" ? csv_header() + as_text(records, format) : as_text(records, format) + wrapped(advice);
}

}  // namespace
}  // namespace nap

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  const bool speaks = nap::rank_in(MPI_COMM_WORLD) == 0;
  int status = 0;
  try {
    const std::string text = nap::simulate({argv + 1, argv + argc});
    nap::clear_progress();
    if (speaks && !(std::cout << text << std::flush)) status = 1;
  } catch (const nap::InputError &error) {
    if (speaks) std::cerr << "nap-simulate: " << error.what() << '\n';
    status = 2;
  } catch (const std::exception &error) {
    std::cerr << "nap-simulate: " << error.what() << '\n';
    MPI_Abort(MPI_COMM_WORLD, 1);
  }
  nap::Topology::forget_all();
  MPI_Finalize();
  return status;
}
