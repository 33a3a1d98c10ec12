// What nap-bench and nap-model share as programs: errors, options and output.
#pragma once

#include <petscnap.h>

#include <cstdint>
#include <fstream>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "petsc/core/object.hpp"
#include "tools/common/table.hpp"
#include "tools/io/text_file.hpp"

namespace nap {

/// Throws if a PETSc call has failed; PETSc has by then printed why.
void call(PetscErrorCode code);

/// Collective. Runs `work` on rank 0; if it throws InputError, all ranks do.
void on_first_rank(const std::function<void()> &work);

/// Runs a tool between PetscInitialize and PetscFinalize. InputError, which all ranks must throw together, ends it with
/// one message and status 2. `usage` is printed for -help.
int run_tool(int argc, char **argv, const char *name, const std::string &usage, const std::function<int()> &main);

// The readers of options throw InputError, naming the option and what it accepts.

bool flag_option(const char *name);
std::optional<std::string> text_option(const char *name);
/// Of a list separated by commas.
std::vector<std::int64_t> integers_option(const char *name, std::vector<std::int64_t> otherwise, std::int64_t lowest,
                                          std::int64_t highest);
std::int64_t integer_option(const char *name, std::int64_t otherwise, std::int64_t lowest, std::int64_t highest);
std::vector<std::string> words_option(const char *name, std::vector<std::string> otherwise,
                                      const std::vector<std::string> &accepted);

/// Sets a PETSc option while it lives.
class TemporaryOption {
 public:
  TemporaryOption(const char *name, const char *value);
  TemporaryOption(const TemporaryOption &) = delete;
  TemporaryOption &operator=(const TemporaryOption &) = delete;
  ~TemporaryOption();

 private:
  const char *name_;
  bool was_set_;
  std::string before_;
};

/// Tables on standard output; with -csv FILE, CSV in that file too; with a bare -csv, CSV in their place.
class Output {
 public:
  /// Collective, as is `write`.
  Output();
  void write(const std::vector<Record> &records);

  /// Says on standard error what is being done, once the run has lasted a while, and at most every few seconds.
  void progress(const std::string &text);

 private:
  void write_csv(const std::string &text);

  std::optional<std::string> csv_path_;
  std::ofstream csv_;
  double last_progress_;
};

}  // namespace nap
