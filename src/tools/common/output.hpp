// Where the tools write their results and their progress.
#pragma once

#include <fstream>
#include <optional>
#include <string>
#include <vector>

#include "tools/common/table.hpp"

namespace nap {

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
