// What this rank has taken over and what it has left to PETSc, for -nap_summary.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "petsc/report/stopwatch.hpp"

namespace nap {

enum class Count {
  matrices,  ///< node-aware ones that were used
  stock_matrices,
  products,
  sliced_products,
  updates,
  stock_updates,
  reductions,
  short_reductions,  ///< those that PETSc asks MPI for
  gathers,
  assemblies,
  insertions,
  residuals,
  rounded_uses,  ///< of values in single precision
  vector_kernels,
  sweeps,
  scheduled_sweeps,
  factorisations,
  solves,
  sparse_products,
  rearrangements,  ///< transposes and sums
  checks,
  messages,
  stock_messages,  ///< what PETSc's scatters would have sent in their place
  bytes_held,
  most_bytes_held,
};
constexpr int count_kinds = static_cast<int>(Count::most_bytes_held) + 1;

/// What can be left out, each for a reason.
enum class Topic {
  matrix_types,
  exchange,
  shared_memory,
  copy,
  sweeps,
  precision,
  sparse_products,
  reductions,
  collectives,
  hooks,
  probes
};
constexpr int topic_count = static_cast<int>(Topic::probes) + 1;

/// What our memory buys.
enum class Purpose { exchanges, product_copies, sweep_copies, factors, second_triangles, sparse_products };
constexpr int purpose_count = static_cast<int>(Purpose::sparse_products) + 1;

struct Ledger {
  std::int64_t &operator[](Count count) { return counts[static_cast<int>(count)]; }

  /// Keeps the last reason for each topic. The text must never be freed. Null is ignored.
  void note(Topic topic, const char *reason) {
    if (reason) reasons[static_cast<int>(topic)] = reason;
  }

  std::array<std::int64_t, count_kinds> counts{};
  std::array<const char *, topic_count> reasons{};
  /// By purpose: now, and when the total was at its highest.
  std::array<std::int64_t, purpose_count> bytes{}, bytes_at_peak{};
};

inline Ledger ledger;

/// An amount of memory that is in the ledger while this lives.
template <Purpose purpose>
class HeldBytes {
 public:
  HeldBytes() = default;
  HeldBytes(HeldBytes &&other) noexcept { *this = std::move(other); }
  HeldBytes &operator=(HeldBytes &&other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~HeldBytes() { set_bytes(0); }

  void set_bytes(std::size_t bytes) {
    const auto now = static_cast<std::int64_t>(bytes);
    const std::int64_t more = now - std::exchange(bytes_, now);
    ledger.bytes[static_cast<int>(purpose)] += more;
    if ((ledger[Count::bytes_held] += more) <= ledger[Count::most_bytes_held]) return;
    ledger[Count::most_bytes_held] = ledger[Count::bytes_held];
    ledger.bytes_at_peak = ledger.bytes;
  }

 private:
  std::int64_t bytes_ = 0;
};

}  // namespace nap
