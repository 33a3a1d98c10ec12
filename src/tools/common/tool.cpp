#include "tools/common/tool.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <iostream>

namespace nap {
namespace {

struct PetscFailure : std::runtime_error {
  PetscFailure() : std::runtime_error("a PETSc call failed") {}
};

bool is_first_rank() { return rank_in(PETSC_COMM_WORLD) == 0; }

/// Null if the option is not given, empty if it has no value.
const char *find_option(const char *name) {
  const char *value = nullptr;
  PetscBool given = PETSC_FALSE;
  call(PetscOptionsFindPair(nullptr, nullptr, name, &value, &given));
  return !given ? nullptr : value ? value : "";
}

std::vector<std::string> split_at_commas(const std::string &text) {
  std::vector<std::string> words(1);
  for (const char c : text) {
    if (c == ',') words.emplace_back();
    else words.back() += c;
  }
  return words;
}

/// A misspelt option would otherwise be ignored without a word.
void warn_of_unused_options(const char *tool) {
  PetscInt count = 0;
  char **names = nullptr;
  char **values = nullptr;
  call(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  for (PetscInt i = 0; i < count && is_first_rank(); ++i) {
    const std::string option = names[i];
    const bool read_at_exit =
        option.rfind("log_", 0) == 0 || option.rfind("malloc_", 0) == 0 || option.rfind("options_", 0) == 0;
    if (!read_at_exit) std::cerr << tool << ": warning: -" << option << " had no effect; see -help\n";
  }
  call(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
}

}  // namespace

void call(PetscErrorCode code) {
  if (code != PETSC_SUCCESS) throw PetscFailure();
}

void on_first_rank(const std::function<void()> &work) {
  std::string complaint;
  try {
    if (is_first_rank()) work();
  } catch (const InputError &error) {
    complaint = error.what();
  }
  auto length = static_cast<int>(complaint.size());
  check(MPI_Bcast(&length, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (length == 0) return;
  complaint.resize(length);
  check(MPI_Bcast(complaint.data(), length, MPI_CHAR, 0, PETSC_COMM_WORLD));
  throw InputError(complaint);
}

int run_tool(int argc, char **argv, const char *name, const std::string &usage, const std::function<int()> &main) {
  if (PetscInitialize(&argc, &argv, nullptr, nullptr) != PETSC_SUCCESS) return 1;
  int status = 0;
  try {
    const bool wants_help = flag_option("-help") || flag_option("-h") || flag_option("--help");
    if (wants_help && is_first_rank()) std::cout << "----------------------------------------\n" << usage << std::flush;
    call(PetscNAPInitializePackage());
    if (!wants_help) {
      status = main();
      warn_of_unused_options(name);
    }
  } catch (const InputError &error) {
    if (is_first_rank()) std::cerr << name << ": " << error.what() << '\n';
    status = 2;
  } catch (const std::exception &error) {
    std::cerr << name << ": " << error.what() << '\n';
    MPI_Abort(PETSC_COMM_WORLD, 1);
  }
  return PetscFinalize() != PETSC_SUCCESS ? 1 : status;
}

bool flag_option(const char *name) {
  PetscBool value = PETSC_FALSE;
  call(PetscOptionsGetBool(nullptr, nullptr, name, &value, nullptr));
  return value == PETSC_TRUE;
}

std::optional<std::string> text_option(const char *name) {
  const char *value = find_option(name);
  return value ? std::optional<std::string>(value) : std::nullopt;
}

std::vector<std::int64_t> integers_option(const char *name, std::vector<std::int64_t> otherwise, std::int64_t lowest,
                                          std::int64_t highest) {
  const char *text = find_option(name);
  if (!text) return otherwise;
  std::vector<std::int64_t> values;
  for (const std::string &word : split_at_commas(text)) {
    const std::optional<std::int64_t> value = parse_integer(word);
    if (!value || *value < lowest || *value > highest) {
      throw InputError(std::string(name) + " must be an integer from " + std::to_string(lowest) + " to " +
                       std::to_string(highest) + ", not " + quoted(word));
    }
    values.push_back(*value);
  }
  return values;
}

std::int64_t integer_option(const char *name, std::int64_t otherwise, std::int64_t lowest, std::int64_t highest) {
  const std::vector<std::int64_t> values = integers_option(name, {otherwise}, lowest, highest);
  if (values.size() != 1) throw InputError(std::string(name) + " takes one integer, not a list");
  return values.front();
}

std::vector<std::string> words_option(const char *name, std::vector<std::string> otherwise,
                                      const std::vector<std::string> &accepted) {
  const char *text = find_option(name);
  if (!text) return otherwise;
  std::vector<std::string> words = split_at_commas(text);
  for (const std::string &word : words) {
    if (std::count(accepted.begin(), accepted.end(), word) != 0) continue;
    std::string list;
    for (const std::string &choice : accepted) list += (list.empty() ? "" : ", ") + choice;
    throw InputError(std::string(name) + " takes one or more of " + list + ", not " + quoted(word));
  }
  return words;
}

TemporaryOption::TemporaryOption(const char *name, const char *value)
    : name_(name), was_set_(find_option(name) != nullptr), before_(was_set_ ? find_option(name) : "") {
  call(PetscOptionsSetValue(nullptr, name, value));
}

TemporaryOption::~TemporaryOption() {
  PetscBool given = PETSC_FALSE;
  (void)(was_set_ ? PetscOptionsSetValue(nullptr, name_, before_.c_str()) : PetscOptionsClearValue(nullptr, name_));
  // Setting an option marks it unused again.
  (void)PetscOptionsHasName(nullptr, nullptr, name_, &given);
}

Output::Output() : csv_path_(text_option("-csv")), last_progress_(MPI_Wtime()) {
  if (!csv_path_) return;
  if (is_first_rank() && !csv_path_->empty()) csv_.open(*csv_path_);
  write_csv(csv_header());
}

void Output::write_csv(const std::string &text) {
  on_first_rank([&] {
    std::ostream &out = csv_path_->empty() ? std::cout : csv_;
    if (!(out << text << std::flush)) throw InputError(*csv_path_ + ": cannot write: " + std::strerror(errno));
  });
}

void Output::write(const std::vector<Record> &records) {
  if (is_first_rank() && !(csv_path_ && csv_path_->empty())) std::cout << readable_table(records) << std::flush;
  std::string lines;
  for (const Record &record : records) lines += csv_line(record);
  if (csv_path_) write_csv(lines);
}

void Output::progress(const std::string &text) {
  constexpr double seconds_of_silence = 5;
  if (!is_first_rank() || MPI_Wtime() - last_progress_ < seconds_of_silence) return;
  std::cerr << "... " << text << '\n';
  last_progress_ = MPI_Wtime();
}

}  // namespace nap
