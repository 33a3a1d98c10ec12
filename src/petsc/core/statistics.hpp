// What this rank has done, for -nap_summary. Each figure is a static object in the folder that it tells of:
//
//     inline Counter sliced_products;
//     ++sliced_products;
//
// It lists itself, so that the summary can start all afresh, and gather all from the ranks.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <utility>

#include "petsc/core/agreement.hpp"
#include "petsc/core/process.hpp"

namespace nap {

/// Every static T is in one list. None has a destructor, because PETSc may be finalised from an exit handler.
template <class T>
class Listed {
 public:
  Listed(const Listed &) = delete;
  Listed &operator=(const Listed &) = delete;

  /// In the order of their construction.
  template <class Visit>
  static void for_each(Visit visit) {
    for (Listed *item = first_; item; item = item->next_) visit(static_cast<T &>(*item));
  }

 protected:
  Listed() {
    Listed **end = &first_;
    while (*end) end = &(*end)->next_;
    *end = this;
  }

 private:
  static inline Listed *first_ = nullptr;
  Listed *next_ = nullptr;
};

/// A figure that a probe must leave as it was.
template <class T, class Value>
struct Statistic : Listed<T> {
  Value value{}, before_probe{};
};

struct Counter : Statistic<Counter, std::int64_t> {
  enum Kind { detail, work };
  /// If no counter of work is above zero, the summary says that nothing was taken over.
  explicit Counter(Kind its_kind = detail) : kind(its_kind) {}

  void operator++() { ++value; }
  void operator+=(std::int64_t more) { value += more; }
  /// Once gathered: that of the busiest rank.
  std::string text() const { return std::to_string(value); }

  Kind kind;
  /// Once gathered: of all ranks.
  std::int64_t sum = 0;
};

struct Seconds : Statistic<Seconds, double> {};

struct CountedReason {
  const char *text = nullptr;
  std::int64_t count = 0;
};

/// Why something did not happen. The summary has a line for each: `node-aware SUBJECT: LEAD REASON`.
struct Reasons : Statistic<Reasons, std::array<CountedReason, 6>> {
  Reasons(const char *its_subject, const char *its_lead) : subject(its_subject), lead(its_lead) {}

  /// The text must never be freed. Null is ignored.
  void note(const char *reason) {
    if (!reason) return;
    auto *entry = value.begin();
    while (entry->text && entry->text != reason && entry + 1 != value.end()) ++entry;
    *entry = {reason, entry->count + 1};
  }
  /// Null if there is none.
  const char *commonest() const;
  std::int64_t total() const;

  const char *subject, *lead;
  /// Once gathered, `value` holds the reasons of one rank that has any, and points into this.
  std::array<Reason, 6> gathered_texts{};
};

struct Bytes {
  /// The second is of the moment when the total of all uses was at its highest.
  std::int64_t now = 0, at_peak = 0;
};

struct MemoryUse : Statistic<MemoryUse, Bytes> {
  explicit MemoryUse(const char *its_purpose) : purpose(its_purpose) {}
  void add(std::int64_t bytes);

  const char *purpose;
};

/// The total of all uses: now, and at its highest.
inline Counter bytes_held, most_bytes_held;

/// An amount of memory that counts towards a use while this lives.
template <MemoryUse &use>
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
    if (now != bytes_) use.add(now - std::exchange(bytes_, now));
  }

 private:
  std::int64_t bytes_ = 0;
};

double wall_time();
/// From now on `account` is charged, if it is not null. Returns the one that was.
double *charge_time_to(double *account);

/// Each moment is charged to the innermost stopwatch alone, so the accounts do not overlap.
class Stopwatch {
 public:
  explicit Stopwatch(Seconds &account) : outer_(process.keeps_summary ? charge_time_to(&account.value) : nullptr) {}
  Stopwatch(const Stopwatch &) = delete;
  Stopwatch &operator=(const Stopwatch &) = delete;
  ~Stopwatch() {
    if (process.keeps_summary) charge_time_to(outer_);
  }

 private:
  double *outer_;
};

/// Calls `visit(statistic)` for all, of every kind.
template <class Visit>
void for_each_statistic(Visit visit) {
  Counter::for_each(visit);
  Seconds::for_each(visit);
  Reasons::for_each(visit);
  MemoryUse::for_each(visit);
}

/// Collective on PETSC_COMM_WORLD. Afterwards seconds are means over the ranks, so that they add up to the run.
/// Every other figure is the largest of any rank.
PetscErrorCode gather_statistics();

}  // namespace nap
