// The only copy of an incomplete factor: (I + L) (D + U) in full square blocks of one size, laid out for the sweeps.
#pragma once

#include <array>
#include <vector>

#include "kernel/simd/aligned_memory.hpp"
#include "kernel/sweep/blocks.hpp"
#include "kernel/sweep/schedule.hpp"

namespace nap {

/// The lower triangle holds L. The upper one holds U, and the inverses of D.
template <class Scalar>
class FactorStorage {
 public:
  /// One node's part of one triangle.
  struct Part {
    const std::int32_t *offsets;
    std::int32_t length;
    Scalar *values;
  };

  FactorStorage() = default;

  /// The columns of node i are those of the pattern's row `i * step`. Throws std::bad_alloc.
  template <class Int>
  FactorStorage(const CsrPattern<Int> &pattern, int step, int height) : height_(height), nodes_(pattern.rows / step) {
    for (const Side side : {Side::lower, Side::upper}) {
      Triangle &triangle = triangles_[static_cast<int>(side)];
      SweepScheduler scheduler(side, nodes_ * height, nodes_);
      for (std::ptrdiff_t turn = 0; turn < nodes_; ++turn) {
        const std::ptrdiff_t node = side == Side::lower ? turn : nodes_ - 1 - turn;
        const auto row = static_cast<std::int32_t>(node * height);
        const Int *first = pattern.column + pattern.row_start[node * step];
        const Int *last = pattern.column + pattern.row_start[node * step + 1];
        const Int *diagonal = first;
        while (*diagonal < row) diagonal += height;
        if (side == Side::lower) last = diagonal;
        else first = diagonal + height;
        scheduler.add(row, height, first, static_cast<std::int32_t>(last - first));
      }
      triangle.schedule = scheduler.finish();
      with_height(height, [&](auto h) { place<h>(triangle, side == Side::upper ? h : 0); });
    }
  }

  int height() const { return height_; }
  std::ptrdiff_t nodes() const { return nodes_; }
  std::size_t entries() const { return triangles_[0].value_count + triangles_[1].value_count; }
  std::size_t levels() const { return triangles_[0].schedule.levels; }

  Part part(Side side, std::ptrdiff_t node) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    const std::int32_t *const list = &triangle.schedule.offsets[triangle.places[node].list];
    return {list + 1, *list, static_cast<Scalar *>(triangle.values.get()) + triangle.places[node].values};
  }

  ScheduledTriangle<Scalar> scheduled(Side side) const {
    const Triangle &triangle = triangles_[static_cast<int>(side)];
    return triangle.schedule.with(static_cast<const Scalar *>(triangle.values.get()), side == Side::upper);
  }

  std::size_t bytes() const {
    return entries() * sizeof(Scalar) + 2 * nodes_ * sizeof(Place) + triangles_[0].schedule.bytes() +
           triangles_[1].schedule.bytes();
  }

 private:
  struct Place {
    std::int32_t list, values;
  };

  struct Triangle {
    SweepSchedule schedule;
    std::vector<Place> places;
    std::size_t value_count = 0;
    AlignedMemory values;
  };

  template <int height>
  void place(Triangle &triangle, int inverse_columns) const {
    std::int32_t count = 0;
    triangle.places.resize(nodes_);
    triangle.schedule.for_each_node([&](std::int32_t row, int, const std::int32_t *list) {
      triangle.places[row / height] = {static_cast<std::int32_t>(list - triangle.schedule.offsets.data()), count};
      count += (*list + inverse_columns) * height;
    });
    triangle.value_count = count;
    triangle.values = allocate_aligned(triangle.value_count * sizeof(Scalar));
  }

  int height_ = 1;
  std::ptrdiff_t nodes_ = 0;
  std::array<Triangle, 2> triangles_;
};

}  // namespace nap
