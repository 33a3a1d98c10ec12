// Moving values between arrays: the only code that touches them.
#pragma once

#include <cstddef>
#include <cstring>
#include <vector>

#include "plan/routing/plan.hpp"

namespace nap {

/// A list of indices, or the `count` consecutive ones from `first`.
class IndexList {
 public:
  IndexList(const std::vector<Index> &list) : list_(list.data()), count_(static_cast<Index>(list.size())) {}
  IndexList(Index first, Index count) : first_(first), count_(count) {}

  Index operator[](Index i) const { return list_ != nullptr ? list_[i] : first_ + i; }
  Index size() const { return count_; }
  /// The first place after `start` whose index does not follow the one before it, or else `limit`.
  Index end_of_run(Index start, Index limit) const;

 private:
  const Index *list_ = nullptr;
  Index first_ = 0;
  Index count_;
};

/// Pairs of a source and a target index, in order; an index may be negative. Kept as runs where these are long enough
/// to pay.
class IndexMap {
 public:
  struct Run {
    Index from;
    Index to;
    Index count;
  };
  struct Pair {
    Index from;
    Index to;
  };

  IndexMap(IndexList from, IndexList to);

  std::size_t size() const { return size_; }

  /// One of the two is empty.
  const std::vector<Run> &runs() const { return runs_; }
  const std::vector<Pair> &pairs() const { return pairs_; }

  std::size_t bytes() const { return runs_.capacity() * sizeof(Run) + pairs_.capacity() * sizeof(Pair); }

 private:
  std::size_t size_;
  std::vector<Run> runs_;
  std::vector<Pair> pairs_;
};

enum class Combine { replace, add };

/// An array of units. Their elements are adjacent, or else `column_stride` elements apart, as in a dense matrix.
struct Array {
  void *data = nullptr;
  std::size_t column_stride = 0;
  bool may_overlap = false;  ///< of a source: with the target, so that values must move one by one, in order
};

/// For memory that the caller knows as const. A move never writes its source.
inline Array source_array(const void *data, std::size_t column_stride = 0) {
  return {const_cast<void *>(data), column_stride};
}

namespace detail {

template <Combine how, class T>
void put(T &to, const T &from) {
  if constexpr (how == Combine::add) to += from;
  else to = from;
}

template <Combine how, class T>
void move_run(T *__restrict to, const T *__restrict from, std::size_t count) {
  if constexpr (how == Combine::replace) {
    // Fixed-size pieces become a few vector moves; memcpy costs more for a short run, and for one of a few
    // kilobytes it takes a string instruction that is many times slower at some alignments.
    constexpr std::size_t piece = 4;
    if (count * sizeof(T) > std::size_t{1} << 18) {
      std::memcpy(static_cast<void *>(to), from, count * sizeof(T));
      return;
    }
    if (count >= piece) {
      for (std::size_t i = 0; i + piece < count; i += piece) {
        std::memcpy(static_cast<void *>(to + i), from + i, piece * sizeof(T));
      }
      std::memcpy(static_cast<void *>(to + count - piece), from + count - piece, piece * sizeof(T));
      return;
    }
  }
  for (std::size_t i = 0; i < count; ++i) put<how>(to[i], from[i]);
}

template <Combine how, class T>
void move_columns(const IndexMap &map, Array source, Array target, std::ptrdiff_t width) {
  const auto step = [&](Array array) { return array.column_stride != 0 ? 1 : width; };
  const auto column = [](Array array, std::size_t c) {
    return static_cast<T *>(array.data) + c * (array.column_stride != 0 ? array.column_stride : 1);
  };
  for (std::ptrdiff_t c = 0; c < width; ++c) {
    const T *from = column(source, c);
    T *to = column(target, c);
    const auto move = [&](std::ptrdiff_t i, std::ptrdiff_t j) {
      put<how>(to[j * step(target)], from[i * step(source)]);
    };
    for (const auto &run : map.runs()) {
      for (Index i = 0; i < run.count; ++i) move(run.from + i, run.to + i);
    }
    for (const auto &pair : map.pairs()) move(pair.from, pair.to);
  }
}

template <Combine how, class T>
void move(const IndexMap &map, Array source, Array target, std::ptrdiff_t width) {
  if (source.may_overlap || source.column_stride != 0 || target.column_stride != 0) {
    return move_columns<how, T>(map, source, target, width);
  }
  const T *from = static_cast<const T *>(source.data);
  T *to = static_cast<T *>(target.data);
  for (const auto &run : map.runs()) move_run<how>(to + run.to * width, from + run.from * width, run.count * width);
  if (width == 1) {
    for (const auto &pair : map.pairs()) put<how>(to[pair.to], from[pair.from]);
  } else {
    for (const auto &pair : map.pairs()) move_run<how>(to + pair.to * width, from + pair.from * width, width);
  }
}

// Minus zero, not plus zero, is the value that leaves every sum's bits alone.
template <class T>
void clear(void *data, std::size_t elements) {
  for (std::size_t i = 0; i < elements; ++i) static_cast<T *>(data)[i] = -T{};
}

}  // namespace detail

/// What one index stands for: `width` elements of one arithmetic type.
class Unit {
 public:
  /// Units with different labels differ, even if their elements are the same.
  template <class T>
  static Unit of(std::size_t width = 1, std::uint64_t label = 0) {
    return {sizeof(T),       width, label, detail::move<Combine::replace, T>, detail::move<Combine::add, T>,
            detail::clear<T>};
  }

  std::size_t bytes() const { return element_bytes_ * width_; }

  void move(const IndexMap &map, Array source, Array target, Combine how) const {
    (how == Combine::add ? add_ : replace_)(map, source, target, static_cast<std::ptrdiff_t>(width_));
  }

  /// Prepares `count` units to be summed into.
  void clear(void *data, std::size_t count) const { clear_(data, count * width_); }

  template <class T>
  bool consists_of() const {
    return add_ == of<T>().add_;
  }

  bool operator==(const Unit &other) const {
    return add_ == other.add_ && width_ == other.width_ && label_ == other.label_;
  }

 private:
  using Move = void (*)(const IndexMap &, Array, Array, std::ptrdiff_t);
  using Clear = void (*)(void *, std::size_t);

  Unit(std::size_t element_bytes, std::size_t width, std::uint64_t label, Move replace, Move add, Clear clear)
      : element_bytes_(element_bytes), width_(width), label_(label), replace_(replace), add_(add), clear_(clear) {}

  std::size_t element_bytes_;
  std::size_t width_;
  std::uint64_t label_;
  Move replace_;
  Move add_;
  Clear clear_;
};

}  // namespace nap
