#pragma once

#include <memory>
#include <vector>

#include "comm/exchange/exchange.hpp"
#include "petsc/core/object.hpp"
#include "petsc/core/settings.hpp"

namespace nap {

/// Several PetscScalars as a unit.
inline Unit scalar_unit(std::size_t width = 1) { return Unit::of<PetscScalar>(width); }

/// What a matrix or a star forest tells its Route.
class Pattern {
 public:
  virtual ~Pattern() = default;

  /// Lists the ghosts, and makes ready whatever else the object needs in order to exchange them.
  /// Local; may throw what Faults::attempt catches.
  virtual std::vector<Ghost> prepare_ghosts(const Topology &topology) = 0;
};

/// Decides, for one matrix or star forest, when it leaves PETSc's communication for ours, and runs ours with PETSc's
/// errors and logging.
class Route {
 public:
  /// Under `auto`, objects that are used no more often than this cost no set-up.
  static constexpr int uses_before_setup = 16;

  explicit Route(Family family) : settings_(family) {}

  const Settings &settings() const { return settings_; }
  /// Logically collective.
  void configure(const Settings &settings);
  /// Logically collective. The ghosts have changed.
  void reset();

  /// Collective. Raises an error on all ranks unless they have the same, valid settings.
  PetscErrorCode agree(PetscObject object);

  /// Collective. Counts one use, and tells whether it is ours, in which case `begin` must follow.
  PetscErrorCode select(PetscObject object, Pattern &pattern, const Unit &unit, Direction direction, bool *ours) {
    *ours = exchange_ && exchange_->ready(unit, direction);
    return *ours ? PETSC_SUCCESS : set_up(object, pattern, unit, direction, ours);
  }

  PetscErrorCode begin(const Unit &unit, Direction direction, Array source, Array target, Combine how,
                       Transfer *transfer);
  /// For callers that cannot poll while they compute.
  static PetscErrorCode start_sends(Transfer &transfer) {
    return without_exceptions(PETSC_COMM_SELF, [&] { transfer->start_sends(); });
  }
  /// Runs `meanwhile` once the values from this node have arrived, then waits for the rest.
  template <class Work>
  static PetscErrorCode end(Transfer &transfer, Work meanwhile);
  static PetscErrorCode end(Transfer &transfer);

  /// The strategy of the next use.
  MatNAPStrategy strategy() const;
  /// Whether the strategy is the one that will stay.
  bool settled() const;
  /// Why `auto` had to stay with PETSc's communication, or null.
  const char *failure() const { return failure_; }
  /// Null until the first use that is ours.
  const Exchange *exchange() const { return exchange_.get(); }

  /// Collective. What this rank would send.
  PetscErrorCode traffic(PetscObject object, Pattern &pattern, MatNAPStrategy strategy, Traffic *traffic);

 private:
  PetscErrorCode set_up(PetscObject object, Pattern &pattern, const Unit &unit, Direction direction, bool *ours);
  void prepare(MPI_Comm comm, Pattern &pattern, const Unit &unit, Direction direction);
  std::shared_ptr<Exchange> make_exchange(MPI_Comm comm, Pattern &pattern) const;
  static PetscErrorCode end_on_node(Transfer &transfer);

  Settings settings_;
  bool agreed_ = false;
  int uses_ = 0;
  const char *failure_ = nullptr;
  std::shared_ptr<Exchange> exchange_;
};

template <class Work>
PetscErrorCode Route::end(Transfer &transfer, Work meanwhile) {
  PetscFunctionBegin;
  PetscCall(end_on_node(transfer));
  PetscCall(meanwhile());
  PetscCall(end(transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
