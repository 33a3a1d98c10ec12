#pragma once

#include <cstdint>

namespace nap {

/// SplitMix64: unlike the standard engines, cheap to seed for every row.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
  }
  double between_0_and_1() { return static_cast<double>(next() >> 11) * 0x1p-53; }

 private:
  std::uint64_t state_;
};

inline Random random_for_row(std::uint64_t seed, std::int64_t row) {
  return Random(Random(seed).next() ^ Random(row).next());
}

}  // namespace nap
