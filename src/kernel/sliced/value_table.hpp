// On a uniform mesh with constant coefficients, a matrix has few distinct values. Its copy can then hold two-byte
// codes.
#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

namespace nap {

/// Tells values apart by their bits.
class ValueTable {
 public:
  /// Throws std::bad_alloc.
  ValueTable() : buckets_(bucket_count, Bucket{0, 0}) {
    values_.reserve(most_values);
    values_.push_back(0);
  }

  /// It means nothing once the table `has_overflowed`.
  std::uint16_t code_of(double value) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, &value, sizeof bits);
    const Bucket &bucket = buckets_[place_of(bits)];
    return __builtin_expect(bucket.bits == bits, 1) ? bucket.code : search(bits, value);
  }

  bool has_overflowed() const { return has_overflowed_; }
  std::vector<double> take_values() { return std::move(values_); }

 private:
  /// A bucket without bits is free, and so gives zero its code.
  struct __attribute__((packed)) Bucket {
    std::uint64_t bits;
    std::uint16_t code;
  };

  /// The table must stay in a core's own cache during a product.
  static constexpr std::size_t most_values = 1 << 13;
  static constexpr int bucket_bits = 15;
  static constexpr std::size_t bucket_count = std::size_t{1} << bucket_bits;

  static std::size_t place_of(std::uint64_t bits) { return bits * 0x9e3779b97f4a7c15 >> (64 - bucket_bits); }

  __attribute__((noinline)) std::uint16_t search(std::uint64_t bits, double value) {
    if (bits == 0) return 0;
    std::size_t place = place_of(bits);
    while (buckets_[place].bits != bits && buckets_[place].bits != 0) place = (place + 1) % bucket_count;
    if (buckets_[place].bits == bits) return buckets_[place].code;
    has_overflowed_ = values_.size() == most_values;
    if (has_overflowed_) return 0;
    buckets_[place] = {bits, static_cast<std::uint16_t>(values_.size())};
    values_.push_back(value);
    return buckets_[place].code;
  }

  std::vector<Bucket> buckets_;
  std::vector<double> values_;
  bool has_overflowed_ = false;
};

}  // namespace nap
