// What the test's launcher tells it.
#pragma once

#include <cstdlib>
#include <sstream>
#include <string>
#include <vector>

namespace nap::test {

inline long long setting(const char *name, long long otherwise) {
  const char *text = std::getenv(name);
  return text != nullptr ? std::strtoll(text, nullptr, 10) : otherwise;
}

/// Scales a number of trials by NAP_TEST_EFFORT, in percent.
inline int trials(int usual) { return static_cast<int>(1 + usual * setting("NAP_TEST_EFFORT", 100) / 100); }

/// The node of each rank, as the launcher meant it to be.
inline std::vector<int> expected_nodes() {
  const char *text = std::getenv("NAP_TEST_NODES");
  std::istringstream words(text != nullptr ? text : "");
  std::vector<int> nodes;
  for (std::string word; std::getline(words, word, ',');) nodes.push_back(std::stoi(word));
  return nodes;
}

}  // namespace nap::test
