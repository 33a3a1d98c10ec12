// Where the tools write their results.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/common/result_file.hpp"
#include "tools/common/table.hpp"

namespace nap {

/// Tables on standard output; with -csv FILE, CSV in that file too; with a bare -csv, CSV in their place.
/// All functions are collective.
class Output {
 public:
  Output();

  void write(const std::vector<Record> &records);
  /// A paragraph for people.
  void say(const std::string &text) const;
  const std::vector<std::vector<Record>> &tables() const { return tables_; }

  /// Writes the CSV. A run that fails before this leaves none.
  void finish() const;

 private:
  bool is_csv_alone_;
  bool is_wide_;
  std::optional<ResultFile> csv_file_;
  std::vector<std::vector<Record>> tables_;
};

}  // namespace nap
