// Takes the place of src/comm/node/flag.hpp. hardware.cpp charges each access.
#pragma once

#include <atomic>
#include <cstdint>

namespace nap {

namespace simulated {
struct Line;
}

class Flag {
 public:
  Flag(std::uint64_t value = 0) : value_(value) {}

  std::uint64_t load(std::memory_order order) const;
  void store(std::uint64_t value, std::memory_order order);

 private:
  std::uint64_t value_;
  mutable simulated::Line *line_ = nullptr;
};

}  // namespace nap
