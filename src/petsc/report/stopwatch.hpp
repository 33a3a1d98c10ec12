// The seconds of -nap_summary.
//
//     const Stopwatch watch(Activity::sweeps);
//
// Each moment is charged to the innermost stopwatch alone, so the accounts do not overlap.
#pragma once

#include <array>
#include <chrono>
#include <utility>

namespace nap {

enum class Activity { products, updates, reductions, collectives, assembly, vector_kernels, sweeps, sparse_products };
constexpr int activity_count = static_cast<int>(Activity::sparse_products) + 1;

/// One kind of work that PETSc, a package or the program has done, and not we.
struct OthersWork {
  std::array<char, 96> name{};
  const char *reason = nullptr;
  /// Whether it is listed even if it took little time.
  bool is_notable = false;
  double seconds = 0;
};

struct TimeSheet {
  static double now() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
  }

  /// From now on `account` is charged, if it is not null. Returns the one that was.
  double *switch_to(double *account) {
    const double before = std::exchange(since, now());
    if (running) *running += since - before;
    return std::exchange(running, account);
  }

  /// Without -nap_summary no clock is read.
  bool is_kept = false;
  double start = 0;
  std::array<double, activity_count> ours{};
  std::array<OthersWork, 32> others{};
  double *running = nullptr;
  double since = 0;
};
inline TimeSheet time_sheet;

class Stopwatch {
 public:
  explicit Stopwatch(Activity activity)
      : outer_(time_sheet.is_kept ? time_sheet.switch_to(&time_sheet.ours[static_cast<int>(activity)]) : nullptr) {}
  Stopwatch(const Stopwatch &) = delete;
  Stopwatch &operator=(const Stopwatch &) = delete;
  ~Stopwatch() {
    if (time_sheet.is_kept) time_sheet.switch_to(outer_);
  }

 private:
  double *outer_;
};

}  // namespace nap
