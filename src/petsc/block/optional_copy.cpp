#include "petsc/block/optional_copy.hpp"

#include "comm/mpi/immortal.hpp"
#include "comm/node/memory.hpp"
#include "comm/policy/thresholds.hpp"

namespace nap {
namespace {

struct Offers {
  std::list<OptionalCopy *> copies;
  std::size_t bytes = 0;
  /// Since the last look at the memory.
  std::size_t bytes_allocated = 0;
  std::int64_t entries_read = 0;
};
Immortal<Offers> offers;

}  // namespace

void OptionalCopy::offer(std::size_t bytes, std::function<void()> drop) {
  withdraw();
  drop_ = std::move(drop);
  place_ = offers->copies.insert(offers->copies.end(), this);
  offers->bytes += bytes_ = bytes;
}

void OptionalCopy::withdraw() {
  if (!place_) return;
  offers->copies.erase(*place_);
  offers->bytes -= bytes_;
  place_.reset();
}

void OptionalCopy::note_allocation(std::size_t bytes) {
  offers->bytes_allocated += bytes;
  const bool is_due =
      offers->bytes_allocated >= offers->bytes / 4 || offers->entries_read >= policy::entries_between_looks_at_memory;
  if (!is_due || offers->bytes < policy::least_bytes_to_give_back) return;
  offers->bytes_allocated = offers->entries_read = 0;
  if (!is_memory_short(static_cast<std::int64_t>(offers->bytes))) return;
  while (!offers->copies.empty()) {
    OptionalCopy &copy = *offers->copies.front();
    copy.withdraw();
    copy.drop_();
  }
}

void OptionalCopy::note_work(std::int64_t entries) {
  offers->entries_read += entries;
  note_allocation(0);
}

}  // namespace nap
