// Eight scalars in as many registers as it takes. The compiler's vector extension supplies the instructions, so every
// instruction set runs the same source.
#pragma once

#include <cstdint>
#include <utility>

#include "kernel/spmv/slices.hpp"

#define NAP_INLINE inline __attribute__((always_inline))

namespace nap {

template <class Scalar, int width>
struct Register {
  // The attribute is lost on an alias of a dependent type.
  typedef Scalar Type __attribute__((vector_size(width * sizeof(Scalar))));        // NOLINT(modernize-use-using)
  typedef std::int32_t Bits __attribute__((vector_size(width * sizeof(Scalar))));  // NOLINT(modernize-use-using)
};

template <class Scalar>
struct Register<Scalar, 1> {
  using Type = Scalar;
};

/// `Target` gives `Scalar` and `width`, the scalars in a register. Each instruction set has a target type of its own,
/// so the linker never takes one's code for another's.
template <class Target>
class Lanes {
 public:
  using Scalar = typename Target::Scalar;

  static NAP_INLINE Lanes load(const Scalar *from) {
    Lanes result;
    for (int p = 0; p < parts; ++p) {
      __builtin_memcpy(static_cast<void *>(&result.part_[p]), from + p * width, sizeof(Part));
    }
    return result;
  }

  /// For a stream that is read once, in order: the hardware's own prefetching stops at every page.
  static NAP_INLINE Lanes load_next(const Scalar *from, std::ptrdiff_t ahead = 128) {
    __builtin_prefetch(from + ahead);
    return load(from);
  }

  static NAP_INLINE Lanes repeat(const Scalar *from) {
    constexpr std::size_t first[lanes] = {};
    Lanes result;
    for (int p = 0; p < parts; ++p) result.gather_part(p, from, first, std::make_index_sequence<width>{});
    return result;
  }

  /// Entry by entry, which is faster than the gather instructions.
  template <class Index>
  static NAP_INLINE Lanes gather(const Scalar *from, const Index *index) {
    // Loads are what is scarce, so the indices come in pairs.
    std::size_t offsets[lanes];
    unpack(index, offsets);
    Lanes result;
    for (int p = 0; p < parts; ++p) result.gather_part(p, from, offsets + p * width, std::make_index_sequence<width>{});
    return result;
  }

  NAP_INLINE void store(Scalar *to) const {
    for (int p = 0; p < parts; ++p) __builtin_memcpy(static_cast<void *>(to + p * width), &part_[p], sizeof(Part));
  }

  NAP_INLINE Scalar operator[](int lane) const {
    if constexpr (width == 1) return part_[lane];
    else return part_[lane / width][lane % width];
  }

  NAP_INLINE Scalar total() const {
    const Lanes &t = *this;
    return ((t[0] + t[4]) + (t[2] + t[6])) + ((t[1] + t[5]) + (t[3] + t[7]));
  }

  /// Zero in the lanes whose bit is clear, by no arithmetic: an Inf there makes no NaN and raises no exception.
  NAP_INLINE Lanes masked(std::int32_t mask) const {
    Lanes result;
    for (int p = 0; p < parts; ++p) {
      if constexpr (width == 1) result.part_[p] = (mask >> p & 1) != 0 ? part_[p] : Scalar{};
      else result.mask_part(p, part_[p], mask, std::make_index_sequence<width * words>{});
    }
    return result;
  }

  NAP_INLINE void add_product(const Lanes &a, const Lanes &b) {
    for (int p = 0; p < parts; ++p) part_[p] += a.part_[p] * b.part_[p];
  }

  NAP_INLINE void add(const Lanes &other) {
    for (int p = 0; p < parts; ++p) part_[p] += other.part_[p];
  }

 private:
  static constexpr int width = Target::width;
  static constexpr int parts = lanes / width;
  static constexpr int words = sizeof(Scalar) / sizeof(std::int32_t);
  using Part = typename Register<Scalar, width>::Type;

  template <class Index>
  static NAP_INLINE void unpack(const Index *index, std::size_t (&offsets)[lanes]) {
    if constexpr (sizeof(Index) == 2 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) {
      for (int lane = 0; lane < lanes; lane += 2) {
        std::uint32_t pair = 0;
        __builtin_memcpy(&pair, index + lane, sizeof pair);
        offsets[lane] = pair & 0xffff;
        offsets[lane + 1] = pair >> 16;
      }
    } else {
      for (int lane = 0; lane < lanes; ++lane) offsets[lane] = index[lane];
    }
  }

  template <class Index, std::size_t... lane>
  NAP_INLINE void gather_part(int p, const Scalar *from, const Index *index, std::index_sequence<lane...> /*lanes*/) {
    part_[p] = Part{from[index[lane]]...};
  }

  template <std::size_t... word>
  NAP_INLINE void mask_part(int p, const Part &from, std::int32_t mask, std::index_sequence<word...> /*words*/) {
    using Bits = typename Register<Scalar, width>::Bits;
    const Bits own_bit{(1 << (p * width + static_cast<int>(word) / words))...};
    part_[p] = reinterpret_cast<Part>(reinterpret_cast<Bits>(from) & ((own_bit & mask) == own_bit));
  }

  Part part_[parts] = {};
};

}  // namespace nap
