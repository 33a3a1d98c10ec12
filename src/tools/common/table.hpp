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

/// The columns of all tools, so that their CSV files can be joined.
std::string csv_header();
std::string csv_line(const Record &record);

/// Records of one matrix: a heading, then a line for each, with those columns that any of them has.
std::string readable_table(const std::vector<Record> &records);

}  // namespace nap
