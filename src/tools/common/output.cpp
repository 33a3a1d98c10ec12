#include "tools/common/output.hpp"

#include <iostream>

#include "tools/common/options.hpp"
#include "tools/common/progress.hpp"
#include "tools/common/tool.hpp"

namespace nap {

Output::Output() : is_csv_alone_(text_option("-csv") == ""), is_wide_(flag_option("-wide")) {
  if (const std::optional<std::string> path = text_option("-csv"); path && !is_csv_alone_)
    csv_file_.emplace(*path, "-csv");
}

void Output::write(const std::vector<Record> &records) {
  clear_progress();
  if (is_first_rank() && !is_csv_alone_) std::cout << readable_table(records, is_wide_) << std::flush;
  tables_.push_back(records);
}

void Output::say(const std::string &text) const {
  clear_progress();
  if (is_first_rank() && !is_csv_alone_) std::cout << wrapped(text) << std::flush;
}

void Output::finish() const {
  std::string csv = csv_header();
  for (const std::vector<Record> &records : tables_) {
    for (const Record &record : records) csv += csv_line(record);
  }
  if (csv_file_) csv_file_->write(csv);
  on_first_rank([&] {
    if (!(std::cout << (is_csv_alone_ ? csv : "") << std::flush)) throw InputError("cannot write to standard output");
  });
}

}  // namespace nap
