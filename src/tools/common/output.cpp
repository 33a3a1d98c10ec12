#include "tools/common/output.hpp"

#include <cerrno>
#include <cstring>
#include <iostream>

#include "tools/common/options.hpp"
#include "tools/common/tool.hpp"

namespace nap {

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
