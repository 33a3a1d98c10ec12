// The rule by which the plugin spends time on any set-up that it could do without, and the price of each.
//
//     if (uses >= policy::uses_before(investment) || policy::is_repaid_by(investment, uses_to_come)) set_up();
//
// The unit of time is one use of the object by PETSc's own code. Prices come from `nap-bench`.
// They rest on sizes alone, so ranks that must act together can do so without a word.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

namespace nap::policy {

struct Investment {
  double price;
  /// The share of each later use that it saves.
  double saving;
  /// What PETSc has spent on making the object.
  double spent_before = 0;
};

/// An object that is dropped right after a set-up has lost at most this share of its time.
constexpr double tolerated_loss = 0.1;

constexpr bool is_repaid_by(const Investment &investment, double uses_to_come) {
  return investment.saving > 0 && uses_to_come * investment.saving >= investment.price;
}

/// For an object whose future is unknown: by then the set-up would have been repaid if it had come first, and it is a
/// tolerable share of the time spent. `already_saved` is the share of each use that we have saved at least without it.
constexpr double uses_before(const Investment &investment, double already_saved = 0) {
  if (investment.saving <= 0) return std::numeric_limits<double>::infinity();
  // A rank's set-up holds up its neighbours. With only two possible figures, most ranks set up during the same use.
  const double credit = already_saved >= 0.1 ? 0.15 : 0;
  return std::max(investment.price / investment.saving,
                  investment.price / (tolerated_loss + credit) - investment.spent_before);
}

/// A copy whose layout outlasts its values.
struct CopyTerms {
  double layout;
  double values;
  double saving;
};

constexpr CopyTerms sliced_copy{2.5, 2.5, 0.35};
/// Rows with the same columns share their part of the layout.
constexpr CopyTerms sliced_copy_of_equal_rows{1, 2.5, 0.45};
/// In the cache a product is faster, and a layout is not.
constexpr CopyTerms cached_sliced_copy{12, 3, 0.45};
/// There, shifted rows are fast in place too.
constexpr CopyTerms cached_copy_of_shifted_rows{12, 3, 0.16};
/// For a matrix that fits only the last cache, which has at least so many entries.
constexpr CopyTerms last_cached_sliced_copy{5, 2.5, 0.35};
constexpr std::int64_t fewest_entries_beyond_core = 1 << 17;
constexpr CopyTerms transposed_copy{10, 6, 0.55};
constexpr CopyTerms scheduled_copy{3, 2, 0.45};
/// A factor is moved into the order of its schedule, and later factorisations write it there.
constexpr CopyTerms scheduled_factor{7, 0, 0.35};

/// A multigrid set-up uses a level's matrix to estimate eigenvalues. Ten such steps, and four cycles, are sure to come.
constexpr double uses_of_multigrid_level = 26;

/// A better channel, for an exchange in which no rank has more than `values`, of which `scattered` need packing.
constexpr Investment channel_upgrade(std::int64_t values, std::int64_t scattered) {
  constexpr double basic_set_up = 12;
  // Up to about a page, an exchange costs what its messages do.
  constexpr std::int64_t longest_short_list = 4096;
  if (values <= longest_short_list) return {2, 0.5, basic_set_up};
  // MPI copies a long contiguous list once. Through our buffers it would be copied twice.
  return {12, 2 * scattered > values ? 0.3 : 0, basic_set_up};
}

constexpr std::int64_t uses_before_upgrade(std::int64_t values, std::int64_t scattered) {
  constexpr double never = 0x1p62;
  return static_cast<std::int64_t>(std::min(uses_before(channel_upgrade(values, scattered)), never));
}

/// The uses that a solver's exchange makes before its relays are weighed and planned. A rank sends at most `values` and
/// exchanges with at most `peers` ranks of other nodes; relays may save half of its messages. The price is from
/// `nap-simulate`.
constexpr std::int64_t uses_before_forecast(int node_size, std::int64_t values, std::int64_t peers,
                                            double seconds_of_message) {
  constexpr double uses_in_short_solve = 40, never = 0x1p62;
  const double seconds = 100e-6 + 2e-6 * node_size + 30e-9 * static_cast<double>(values);
  const Investment relays{seconds / std::max(2 * static_cast<double>(peers) * seconds_of_message, 1e-9), 0.5};
  return is_repaid_by(relays, uses_in_short_solve) ? 0
                                                   : static_cast<std::int64_t>(std::min(uses_before(relays), never));
}

/// Sweeps have other bits than PETSc's, so this is decided once, before the first. Ours gain on the entries beyond
/// three a row, and those must repay the fixed cost of taking each call over.
constexpr bool is_worth_sweeping(std::int64_t rows, std::int64_t entries) { return entries - 3 * rows >= 400; }

/// A smaller sequential matrix cannot repay the fixed cost of taking a call over, and PETSc lists the rows of one that
/// is mostly empty.
constexpr bool is_worth_multiplying(std::int64_t rows, std::int64_t values) {
  return values >= std::max<std::int64_t>(rows, 4096);
}

/// In a sequential A B we save mispredicted branches. Two stencils of about five points have none, and we would lose a
/// tenth. The rows of an aggregation are shorter still, but irregular.
constexpr bool is_worth_joining_rows(double left_length, double right_length) {
  return right_length < 2 || left_length * right_length >= 32;
}

/// Single precision gains a sixth of a solve only where the values are most of what is read: in long rows, from memory.
/// Short rows wait for the vectors.
constexpr bool is_worth_rounding(std::int64_t rows, std::int64_t entries) {
  return entries >= std::max<std::int64_t>(32 * rows, 1 << 20);
}

/// Our transpose is faster than PETSc's on the entries that travel, and slower on the others.
constexpr bool is_worth_transposing(std::int64_t rows, std::int64_t ghosts) {
  return rows < 4096 || 8 * ghosts >= rows;
}

}  // namespace nap::policy
