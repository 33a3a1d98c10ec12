#include "tools/common/table.hpp"

#include <algorithm>
#include <cmath>
#include <cstdio>

namespace nap {
namespace {

constexpr std::size_t line_width = 100;

/// A column that is `if_room` gives way before one that is in the `line`, and a `detail` is shown only on request.
enum class Place { heading, line, if_room, detail, csv_only };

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
    {"communication_share", Place::detail, "comm%", 0, 100},
    {"network_messages", Place::line, "net-msgs"},
    {"network_bytes", Place::if_room, "net-bytes"},
    {"max_network_messages", Place::detail, "max-net-msgs"},
    {"max_network_bytes", Place::detail, "max-net-bytes"},
    {"max_node_messages", Place::detail, "max-node-msgs"},
    {"max_node_bytes", Place::detail, "max-node-bytes"},
    {"loopback_packets", Place::line, "lo-packets", 1},
    {"loopback_bytes", Place::if_room, "lo-bytes"},
    {"setup_products", Place::detail, "set-up"},
    {"repaid_after", Place::if_room, "repaid"},
    {"setup_letters", Place::if_room, "set-up-msgs"},
    {"setup_bytes", Place::detail, "set-up-bytes"},
    {"extra_bytes", Place::if_room, "extra-kB", 0, 1e-3},
    {"partition_seconds", Place::csv_only},
    {"partition_pays_after", Place::line, "partition-pays"},
    {"error", Place::csv_only},
    {"choice", Place::line, "choice"},
    // New columns go last, so that the CSV's earlier ones keep their places.
    {"domain_bytes", Place::line, "domain-bytes"},
    {"seconds_reversed", Place::line, "reversed/us", 2, 1e6},
    {"speedup_reversed", Place::line, "then-speed-up", 2},
    {"seconds_shared", Place::if_room, "shared/us", 2, 1e6},
    {"setup_seconds", Place::line, "once/us", 0, 1e6},
    {"machine", Place::heading},
    {"iteration_seconds", Place::line, "last-iteration/us", 2, 1e6},
};

std::string shown(const Column &column, const Cell &cell) {
  if (const auto *text = std::get_if<std::string>(&cell)) return *text;
  if (std::isinf(std::get<double>(cell))) return "never";
  return fixed(std::get<double>(cell) * column.scale, column.decimals);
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

/// A column's label and cells, padded to one width. Empty if no record has it.
std::vector<std::string> cells_of(const Column &column, const std::vector<Record> &records) {
  const auto has_it = [&](const Record &record) { return record.count(column.name) != 0; };
  const auto example = std::find_if(records.begin(), records.end(), has_it);
  if (example == records.end()) return {};
  std::vector<std::string> cells{column.label};
  for (const Record &record : records) cells.push_back(has_it(record) ? shown(column, record.at(column.name)) : "-");
  std::size_t width = 0;
  for (const std::string &cell : cells) width = std::max(width, cell.size());
  const bool is_text = std::holds_alternative<std::string>(example->at(column.name));
  for (std::string &cell : cells) cell.insert(is_text ? cell.size() : 0, width - cell.size(), ' ').insert(0, "  ");
  return cells;
}

}  // namespace

std::string fixed(double number, int decimals) {
  char text[64];
  std::snprintf(text, sizeof text, "%.*f", decimals, number);
  return text;
}

std::string wrapped(const std::string &text) {
  std::string lines = text + '\n';
  for (std::size_t start = 0; lines.size() - start > line_width + 1;) {
    std::size_t end = lines.rfind(' ', start + line_width);
    if (end == std::string::npos || end < start) end = lines.find_first_of(" \n", start);
    lines[end] = '\n';
    start = end + 1;
  }
  return lines;
}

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

std::string readable_table(const std::vector<Record> &records, bool wide) {
  std::map<const Column *, std::vector<std::string>> chosen;
  std::size_t width = 0;
  for (const Place place : {Place::line, Place::if_room, Place::detail}) {
    for (const Column &column : columns) {
      if (column.place != place) continue;
      std::vector<std::string> cells = cells_of(column, records);
      if (cells.empty() || (!wide && (place == Place::detail || width + cells[0].size() > line_width))) continue;
      width += cells[0].size();
      chosen[&column] = std::move(cells);
    }
  }
  std::vector<std::string> lines(records.size() + 1);
  for (const auto &[column, cells] : chosen) {
    for (std::size_t i = 0; i < cells.size(); ++i) lines[i] += cells[i];
  }
  std::string text = wrapped(heading(records.front()));
  for (const std::string &line : lines) text += line.substr(0, line.find_last_not_of(' ') + 1) + '\n';
  return text + '\n';
}

}  // namespace nap
