// The tools' results: a readable table, or CSV.
#pragma once

#include <map>
#include <string>
#include <variant>
#include <vector>

namespace nap {

using Cell = std::variant<double, std::string>;

/// By column name. Columns that a record lacks are left blank.
using Record = std::map<std::string, Cell>;

inline double number_in(const Record &record, const char *column) { return std::get<double>(record.at(column)); }
inline const std::string &text_in(const Record &record, const char *column) {
  return std::get<std::string>(record.at(column));
}

/// The columns of all tools, so that their CSV files can be joined.
std::string csv_header();
std::string csv_line(const Record &record);

/// Records of one matrix: a heading, then a line for each, with those columns that any of them has.
/// Unless it is `wide`, it leaves out the details, and whatever else it must to fit 100 characters.
std::string readable_table(const std::vector<Record> &records, bool wide = false);

/// In lines of at most 100 characters, where the words allow.
std::string wrapped(const std::string &text);

/// With this many decimals.
std::string fixed(double number, int decimals);

}  // namespace nap
