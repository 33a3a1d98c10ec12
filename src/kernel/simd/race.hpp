// Choosing by the clock among kernels that give the same bits.
//
//     race.run(entries, [&](int entrant) { multiply_by(entrant); });
//
// The entrants take turns on the program's own work, so a race computes nothing twice.
#pragma once

#include <array>
#include <cstdint>

namespace nap {

/// Of this thread, so that the time of other processes on its core does not count.
double processor_seconds();

/// The seconds for each item in the first few runs of one kernel.
class Pace {
 public:
  static constexpr int laps = 5;

  void record(double seconds, std::int64_t items);

  int count() const { return count_; }
  bool is_known() const { return count_ == laps; }
  /// These are zero before the first run.
  double best() const { return sorted_[0]; }
  double usual() const { return sorted_[(count_ - 1) / 2]; }

  /// Whether this is slower even at its best. Both need a run.
  bool is_clearly_slower_than(const Pace &other) const { return best() > 1.15 * other.usual(); }

 private:
  std::array<double, laps> sorted_{};
  int count_ = 0;
};

class Race {
 public:
  static constexpr int most_entrants = 4;

  /// Entrant i takes part if bit i is set. The highest goes first.
  explicit Race(unsigned entrants = 1);

  /// Calls `work(entrant)` once.
  template <class Work>
  void run(std::int64_t items, Work work) {
    const double start = is_over_ ? 0 : processor_seconds();
    work(next_);
    if (!is_over_) record(processor_seconds() - start, items);
  }

  /// Of the entrant whose turn it is.
  void record(double seconds, std::int64_t items);

  bool is_over() const { return is_over_; }
  /// Once it is over, the winner.
  int next() const { return next_; }
  const Pace &pace(int entrant) const { return paces_[entrant]; }

 private:
  bool takes_part(int entrant) const { return (entrants_ >> entrant & 1) != 0; }
  void pass_turn();

  unsigned entrants_;
  int next_ = 0;
  bool is_over_ = false;
  std::array<Pace, most_entrants> paces_;
};

}  // namespace nap
