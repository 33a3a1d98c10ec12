// A few scalars, in as many registers as it takes. The compiler's vector extension supplies the instructions, so every
// instruction set and every scalar type runs the same source.
//
// No operation here is fused or reordered. A lane therefore gets the same bits whatever the width of the registers.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

// Without optimisation, inlining would only make the kernels much slower to compile.
#ifdef __OPTIMIZE__
#define NAP_INLINE_LAMBDA __attribute__((always_inline))
#else
#define NAP_INLINE_LAMBDA
#endif
#define NAP_INLINE inline NAP_INLINE_LAMBDA

namespace nap {

/// The number of rows, or entries, that the kernels work on at once.
constexpr int lanes = 8;

/// How a scalar is held in registers. Other types than these, such as quadruple precision, are held one by one.
template <class Scalar>
struct ScalarTraits {
  using Real = Scalar;
  static constexpr int components = 1;
  static constexpr bool vectorised = std::is_same_v<Scalar, double> || std::is_same_v<Scalar, float>;
};

template <class Part>
struct ScalarTraits<std::complex<Part>> {
  static constexpr bool vectorised = ScalarTraits<Part>::vectorised;
  using Real = std::conditional_t<vectorised, Part, std::complex<Part>>;
  static constexpr int components = vectorised ? 2 : 1;
};

template <class Real, int width>
struct Register {
  using Word = std::conditional_t<sizeof(Real) == 8, std::int64_t, std::int32_t>;
  // The attribute is lost on an alias of a dependent type.
  typedef Real Type __attribute__((vector_size(width * sizeof(Real))));  // NOLINT(modernize-use-using)
  // Through memcpy, the compiler may keep a sum in an integer register.
  typedef Real InMemory __attribute__((vector_size(width * sizeof(Real)), aligned(sizeof(Real)), may_alias));  // NOLINT
  typedef Word Bits __attribute__((vector_size(width * sizeof(Real))));  // NOLINT(modernize-use-using)
};

template <class Real>
struct Register<Real, 1> {
  using Type = Real;
  using InMemory = Real;
};

/// For an array that is read once, `count` items at a time: the hardware's own prefetching stops at every page.
template <class Item>
NAP_INLINE void prefetch_stream(const Item *now, std::size_t count) {
  for (std::size_t line = 0; line < count * sizeof(Item); line += 64) {
    __builtin_prefetch(reinterpret_cast<const char *>(now) + 1024 + line);
  }
}

/// `count` scalars, initially zero. `count` is a power of two.
template <class Target, int count = lanes>
class Lanes {
 public:
  using Scalar = typename Target::Scalar;

  static NAP_INLINE Lanes load(const Scalar *from) {
    Lanes result;
    for (int p = 0; p < parts; ++p) result.part_[p] = reinterpret_cast<const PartInMemory *>(from)[p];
    return result;
  }

  /// From single precision; see single.hpp.
  template <class Wide = Scalar, class = std::enable_if_t<std::is_same_v<Wide, double>>>
  static NAP_INLINE Lanes load(const float *from) {
    using Narrow = typename Register<float, width>::InMemory;
    Lanes result;
    for (int p = 0; p < parts; ++p) {
      if constexpr (width == 1) result.part_[p] = from[p];
      else result.widen_part(p, reinterpret_cast<const Narrow *>(from)[p], Elements{});
    }
    return result;
  }

  /// For a stream that is read `vectors` at a time.
  static NAP_INLINE void prefetch(const Scalar *now, int vectors = 1) { prefetch_stream(now, vectors * count); }

  static NAP_INLINE Lanes repeat(const Scalar *from) {
    constexpr std::ptrdiff_t first[count] = {};
    return gather_at(from, first);
  }

  static NAP_INLINE Lanes load_strided(const Scalar *from, std::ptrdiff_t stride) {
    std::ptrdiff_t offsets[count];
    for (int lane = 0; lane < count; ++lane) offsets[lane] = lane * stride;
    return gather_at(from, offsets);
  }

  /// Loads entry by entry, which is faster than the gather instructions.
  template <class Index>
  static NAP_INLINE Lanes gather(const Scalar *from, const Index *index) {
    std::ptrdiff_t offsets[count];
    if constexpr (sizeof(Index) == 2 && count % 2 == 0 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) {
      // Loads are what is scarce, so short indices are loaded in pairs.
      for (int lane = 0; lane < count; lane += 2) {
        std::uint32_t pair = 0;
        __builtin_memcpy(&pair, index + lane, sizeof pair);
        offsets[lane] = pair & 0xffff;
        offsets[lane + 1] = pair >> 16;
      }
    } else {
      for (int lane = 0; lane < count; ++lane) offsets[lane] = index[lane];
    }
    return gather_at(from, offsets);
  }

  struct Pair;

  /// The entries at the offsets, and those just after them. It takes half the loads of two gathers.
  static NAP_INLINE Pair gather_pairs(const Scalar *from, const std::ptrdiff_t *offsets) {
    if constexpr (components == 1 && width > 1 && sizeof(Real) == 8) {
      Pair pair;
      for (int p = 0; p < parts; ++p) {
        const Part even = join_twos<width>(from, offsets + p * width, 2);
        const Part odd = join_twos<width>(from, offsets + p * width + 1, 2);
        interleave(even, odd, pair.first.part_[p], pair.second.part_[p], Elements{});
      }
      return pair;
    } else {
      return {gather_at(from, offsets), gather_at(from + 1, offsets)};
    }
  }

  NAP_INLINE void store(Scalar *to) const {
    for (int p = 0; p < parts; ++p) reinterpret_cast<PartInMemory *>(to)[p] = part_[p];
  }

  /// Zero in the lanes whose bit is clear. It takes no arithmetic, so an Inf there makes no NaN and raises nothing.
  NAP_INLINE Lanes masked(std::int32_t mask) const { return select(mask, *this, Lanes{}); }

  /// Lanes whose bit is set come from `chosen`.
  static NAP_INLINE Lanes select(std::int32_t mask, const Lanes &chosen, const Lanes &otherwise) {
    Lanes result;
    for (int p = 0; p < parts; ++p) {
      if constexpr (width == 1) result.part_[p] = (mask >> p & 1) != 0 ? chosen.part_[p] : otherwise.part_[p];
      else result.select_part(p, mask, chosen, otherwise, Elements{});
    }
    return result;
  }

  friend NAP_INLINE Lanes operator+(const Lanes &a, const Lanes &b) {
    Lanes result;
    for (int p = 0; p < parts; ++p) result.part_[p] = a.part_[p] + b.part_[p];
    return result;
  }

  friend NAP_INLINE Lanes operator-(const Lanes &a, const Lanes &b) {
    Lanes result;
    for (int p = 0; p < parts; ++p) result.part_[p] = a.part_[p] - b.part_[p];
    return result;
  }

  friend NAP_INLINE Lanes operator*(const Lanes &a, const Lanes &b) {
    Lanes result;
    for (int p = 0; p < parts; ++p) {
      if constexpr (components == 1) result.part_[p] = a.part_[p] * b.part_[p];
      else result.multiply_complex(p, a.part_[p], b.part_[p], Elements{});
    }
    return result;
  }

  NAP_INLINE Lanes conjugated() const {
    Lanes result = *this;
    if constexpr (components == 2) {
      for (int p = 0; p < parts; ++p) result.negate_imaginary(p, Elements{});
    }
    return result;
  }

  NAP_INLINE void add_product(const Lanes &a, const Lanes &b) { *this = *this + a * b; }

  /// Leaves the bits of the lanes outside `mask` as they are. There `a` must hold `padding`, and `b` zero.
  NAP_INLINE void add_padded_product(const Lanes &a, const Lanes &b, [[maybe_unused]] std::int32_t mask) {
    if constexpr (std::is_floating_point_v<Scalar>) add_product(a, b);
    else *this = select(mask, *this + a * b, *this);
  }

 private:
  using Real = typename ScalarTraits<Scalar>::Real;
  static constexpr int components = ScalarTraits<Scalar>::components;
  static constexpr int widest = ScalarTraits<Scalar>::vectorised ? Target::register_bytes / int{sizeof(Real)} : 1;
  /// The reals in one register.
  static constexpr int width = count * components < widest ? count * components : widest;
  static constexpr int parts = count * components / width;
  using Part = typename Register<Real, width>::Type;
  using PartInMemory = typename Register<Real, width>::InMemory;
  using Elements = std::make_index_sequence<width>;

  /// Two reals from each of the offsets that lie `step` apart.
  template <int size>
  static NAP_INLINE auto join_twos(const Scalar *from, const std::ptrdiff_t *offsets, int step) {
    using Joined = typename Register<Real, size>::Type;
    if constexpr (size == 2) {
      return Joined{*reinterpret_cast<const typename Register<Real, 2>::InMemory *>(from + *offsets)};
    } else {
      return join<Joined>(join_twos<size / 2>(from, offsets, step),
                          join_twos<size / 2>(from, offsets + size / 4 * step, step), std::make_index_sequence<size>{});
    }
  }

  template <class Joined, class Half, std::size_t... e>
  static NAP_INLINE Joined join(const Half &low, const Half &high, std::index_sequence<e...>) {
#if defined(__clang__) || __GNUC__ >= 12
    return __builtin_shufflevector(low, high, e...);
#else
    return Joined{(2 * e < sizeof...(e) ? low : high)[e % (sizeof...(e) / 2)]...};
#endif
  }

  template <std::size_t... e>
  static NAP_INLINE void interleave(const Part &even, const Part &odd, Part &first, Part &second,
                                    std::index_sequence<e...>) {
#if defined(__clang__) || __GNUC__ >= 12
    first = __builtin_shufflevector(even, odd, (e % 2 * width + (e & ~1))...);
    second = __builtin_shufflevector(even, odd, (e % 2 * width + (e | 1))...);
#else
    first = Part{(e % 2 == 0 ? even : odd)[e & ~1]...};
    second = Part{(e % 2 == 0 ? even : odd)[e | 1]...};
#endif
  }

  static NAP_INLINE Lanes gather_at(const Scalar *from, const std::ptrdiff_t *offsets) {
    Lanes result;
    for (int p = 0; p < parts; ++p) {
      if constexpr (components == 2) result.part_[p] = join_twos<width>(from, offsets + p * width / 2, 1);
      else result.gather_part(p, from, offsets + p * width, Elements{});
    }
    return result;
  }

  /// For __builtin_convertvector, GCC would convert each half by itself.
  template <class Narrow, std::size_t... e>
  NAP_INLINE void widen_part(int p, Narrow narrow, std::index_sequence<e...>) {
    part_[p] = Part{narrow[e]...};
  }

  template <std::size_t... e>
  NAP_INLINE void gather_part(int p, const Scalar *from, const std::ptrdiff_t *offsets, std::index_sequence<e...>) {
    part_[p] = Part{from[offsets[e]]...};
  }

  template <std::size_t... e>
  NAP_INLINE void select_part(int p, std::int32_t mask, const Lanes &chosen, const Lanes &otherwise,
                              std::index_sequence<e...>) {
    // Compared as 32-bit words, because the oldest processors cannot compare longer ones.
    constexpr int words = sizeof(Real) / sizeof(std::int32_t);
    using Bits = typename Register<Real, width>::Bits;
    using Words = typename Register<float, width * words>::Bits;
    constexpr std::uint64_t in_each_word = words == 2 ? 0x100000001 : 1;
    const auto own_bit = reinterpret_cast<Words>(
        Bits{static_cast<typename Register<Real, width>::Word>(in_each_word << (p * width + e) / components)...});
    part_[p] = reinterpret_cast<Part>((own_bit & mask) == own_bit ? reinterpret_cast<Words>(chosen.part_[p])
                                                                  : reinterpret_cast<Words>(otherwise.part_[p]));
  }

  template <std::size_t... e>
  NAP_INLINE void negate_imaginary(int p, std::index_sequence<e...>) {
    using Bits = typename Register<Real, width>::Bits;
    const auto signs = reinterpret_cast<Bits>(Part{(e % 2 == 1 ? -Real{} : Real{})...});
    part_[p] = reinterpret_cast<Part>(reinterpret_cast<Bits>(part_[p]) ^ signs);
  }

  /// The textbook formula: (ar br - ai bi) + (ar bi + ai br) i.
  template <std::size_t... e>
  NAP_INLINE void multiply_complex(int p, const Part &a, const Part &b, std::index_sequence<e...>) {
    using Bits = typename Register<Real, width>::Bits;
    const auto real_signs = reinterpret_cast<Bits>(Part{(e % 2 == 0 ? -Real{} : Real{})...});
    const Part crossed = Part{a[e | 1]...} * Part{b[e ^ 1]...};
    part_[p] = Part{a[e & ~1]...} * b + reinterpret_cast<Part>(reinterpret_cast<Bits>(crossed) ^ real_signs);
  }

  Part part_[parts] = {};
};

template <class Target, int count>
struct Lanes<Target, count>::Pair {
  Lanes first, second;
};

/// What stands in a lane that has no entry. Adding minus zero, unlike plus zero, changes the bits of no sum.
template <class Scalar>
constexpr Scalar padding() {
  return -Scalar{};
}

}  // namespace nap
