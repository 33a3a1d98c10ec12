#include "tools/common/table.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

namespace nap {
namespace {

enum class Place { heading, line, csv_only };

struct Column {
  const char *name;
  Place place;
  const char *label = "";
  int decimals = 0;
  double scale = 1;
};

constexpr Column columns[] = {
    {"problem", Place::heading},
    {"operation", Place::heading},
    {"partition", Place::heading},
    {"level", Place::heading, "level"},
    {"rows", Place::heading, "rows"},
    {"nonzeros", Place::heading, "nonzeros"},
    {"ranks", Place::heading, "ranks"},
    {"nodes", Place::heading, "nodes"},
    {"source", Place::heading},
    {"variant", Place::line, "variant"},
    {"seconds", Place::line, "time/us", 2, 1e6},
    {"speedup", Place::line, "speed-up", 2},
    {"speedup_low", Place::line, "q1", 2},
    {"speedup_high", Place::line, "q3", 2},
    {"communication_share", Place::line, "comm%", 0, 100},
    {"network_messages", Place::line, "net-msgs"},
    {"network_bytes", Place::line, "net-bytes"},
    {"max_network_messages", Place::line, "max-net"},
    {"max_network_bytes", Place::line, "bytes"},
    {"max_node_messages", Place::line, "max-node"},
    {"max_node_bytes", Place::line, "bytes"},
    {"loopback_packets", Place::line, "lo-packets", 1},
    {"loopback_bytes", Place::line, "lo-bytes"},
    {"setup_products", Place::line, "set-up"},
    {"repaid_after", Place::line, "repaid"},
    {"setup_letters", Place::line, "set-up-msgs"},
    {"setup_bytes", Place::line, "set-up-bytes"},
    {"extra_bytes", Place::line, "extra-kB", 0, 1e-3},
    {"partition_seconds", Place::csv_only},
    {"partition_pays_after", Place::line, "partition-pays"},
    {"error", Place::csv_only},
    {"choice", Place::line, "choice"},
};

std::string shown(const Column &column, const Cell &cell) {
  if (const auto *text = std::get_if<std::string>(&cell)) return *text;
  if (std::isinf(std::get<double>(cell))) return "never";
  char text[64];
  std::snprintf(text, sizeof text, "%.*f", column.decimals, std::get<double>(cell) * column.scale);
  return text;
}

std::string csv_field(const Cell &cell) {
  if (const auto *number = std::get_if<double>(&cell)) {
    char text[64];
    std::snprintf(text, sizeof text, *number == std::floor(*number) ? "%.0f" : "%.6g", *number);
    return text;
  }
  std::string text = std::get<std::string>(cell);
  // A file's name must not become a spreadsheet's formula.
  if (text.find_first_of("=+-@") == 0) text.insert(0, "./");
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  std::string field = "\"";
  for (const char c : text) field.append(c == '"' ? 2 : 1, c);
  return field + '"';
}

std::string heading(const Record &record) {
  std::string text;
  for (const Column &column : columns) {
    const auto cell = record.find(column.name);
    if (column.place != Place::heading || cell == record.end()) continue;
    text += (text.empty() ? "" : ", ") + std::string(column.label) + (*column.label != '\0' ? " " : "");
    text += shown(column, cell->second);
  }
  return text;
}

}  // namespace

std::string csv_header() {
  std::string line;
  for (const Column &column : columns) line += std::string(&column == columns ? "" : ",") + column.name;
  return line + '\n';
}

std::string csv_line(const Record &record) {
  std::string line;
  for (const Column &column : columns) {
    if (&column != columns) line += ',';
    if (const auto cell = record.find(column.name); cell != record.end()) line += csv_field(cell->second);
  }
  return line + '\n';
}

std::string readable_table(const std::vector<Record> &records) {
  std::vector<std::string> lines(records.size() + 1);
  for (const Column &column : columns) {
    const auto has_it = [&](const Record &record) { return record.count(column.name) != 0; };
    const auto example = std::find_if(records.begin(), records.end(), has_it);
    if (column.place != Place::line || example == records.end()) continue;
    std::vector<std::string> cells{column.label};
    for (const Record &record : records) cells.push_back(has_it(record) ? shown(column, record.at(column.name)) : "-");
    std::size_t width = 0;
    for (const std::string &cell : cells) width = std::max(width, cell.size());
    const bool is_text = std::holds_alternative<std::string>(example->at(column.name));
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::string padding(width - cells[i].size(), ' ');
      lines[i] += "  " + (is_text ? cells[i] + padding : padding + cells[i]);
    }
  }
  std::string text = heading(records.front()) + '\n';
  for (const std::string &line : lines) text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  return text + '\n';
}

}  // namespace nap
