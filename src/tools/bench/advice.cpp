#include "tools/bench/advice.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "tools/common/words.hpp"

namespace nap {
namespace {

/// By the variant's name.
const std::map<std::string, std::string> options_for{{"mpiaijnap", "-nap"},
                                                     {"nap", "-nap"},
                                                     {"sf_nap", "-sf_type nap"},
                                                     {"standard", "-nap -mat_nap_strategy standard"},
                                                     {"direct", "-nap -mat_nap_strategy direct"},
                                                     {"two_step", "-nap -mat_nap_strategy two_step"},
                                                     {"three_step", "-nap -mat_nap_strategy three_step"}};

double geometric_mean(const std::vector<double> &numbers) {
  double sum = 0;
  for (const double number : numbers) sum += std::log(number);
  return std::exp(sum / static_cast<double>(numbers.size()));
}

bool has_wide_quartiles(const Record &record) {
  return record.count("speedup_low") != 0 && number_in(record, "speedup_high") > 1.3 * number_in(record, "speedup_low");
}

}  // namespace

std::string advice_from(const std::vector<std::vector<Record>> &tables) {
  std::map<std::string, std::vector<double>> gains;
  std::set<std::string> operations;
  std::map<std::string, std::set<std::string>> losses, noisy;
  for (const std::vector<Record> &records : tables) {
    for (const Record &record : records) {
      const auto options = options_for.find(text_in(record, "variant"));
      if (options == options_for.end() || record.count("speedup") == 0) continue;
      gains[options->second].push_back(number_in(record, "speedup"));
      if (number_in(record, "speedup") < 0.97) losses[options->second].insert(text_in(record, "operation"));
      if (has_wide_quartiles(record)) noisy[options->second].insert(text_in(record, "operation"));
      operations.insert(text_in(record, "operation"));
    }
  }
  if (gains.empty()) return "";
  // A named strategy must beat the default by more than the noise.
  const auto merit = [](const auto &entry) {
    return geometric_mean(entry.second) * (entry.first == "-nap" ? 1.15 : 1);
  };
  const auto &[options, found] =
      *std::max_element(gains.begin(), gains.end(), [&](auto &a, auto &b) { return merit(a) < merit(b); });
  if (const std::set<std::string> &unsure = noisy[options]; !unsure.empty()) {
    return "Advice: none, because with " + options + " the quartiles of " + joined({unsure.begin(), unsure.end()}) +
           " lie far apart. Use a quiet machine, or more -milliseconds.";
  }
  const auto [lowest, highest] = std::minmax_element(found.begin(), found.end());
  const std::string range =
      fixed(*lowest, 1) + (fixed(*lowest, 1) == fixed(*highest, 1) ? "" : " to " + fixed(*highest, 1));
  const std::string what = operations.size() == 1 ? *operations.begin() : "these operations";
  const std::string gain = what + " to be " + range + " times as fast as in stock PETSc.";
  if (geometric_mean(found) < 1.03)
    return "Advice: the plugin gains nothing here. With " + options + ", expect " + gain;
  if (const std::set<std::string> &slower = losses[options]; !slower.empty()) {
    return "Advice: time your own program with nap-compare first, because " + options + " was slower here in " +
           joined({slower.begin(), slower.end()}) + ". Expect " + gain;
  }
  return "Advice: run your program with " + options + ", and expect " + gain;
}

}  // namespace nap
