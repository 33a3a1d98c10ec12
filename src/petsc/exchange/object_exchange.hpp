// An Exchange with PETSc's options, errors and logging, for one matrix or star forest.
//
//     PetscCall(exchange.set_up(object, pattern, facts));                          // in a collective call
//     PetscCall(exchange.select(object, unit, direction, collectivity, &transfer));
//     if (transfer.channel()) ... ObjectExchange::begin(transfer, ...), ObjectExchange::end(transfer)
#pragma once

#include <memory>

#include "comm/exchange/exchange.hpp"
#include "petsc/core/loan.hpp"
#include "petsc/core/object.hpp"
#include "petsc/core/statistics.hpp"
#include "petsc/exchange/graph.hpp"
#include "petsc/exchange/options.hpp"

namespace nap {

/// All ranks make the object's exchanges together, so these may wait for relays, and set them up.
inline Right right_to_relay;
/// To leave the choice of strategy and transport to the first solve, because most such matrices never see one.
inline Right right_to_postpone_set_up;

/// The second counts what PETSc's scatters would have received in their place.
inline Counter messages_received, stock_messages;
inline Reasons failed_exchanges{"left to PETSc", "an exchange, because "};
inline Reasons without_shared_memory{"without shared memory", "because "};
inline MemoryUse memory_of_exchanges{"buffers of exchanges"};

PetscErrorCode register_exchange_events();

/// Several PetscScalars as a unit.
inline Unit scalar_unit(std::size_t width = 1) { return Unit::of<PetscScalar>(width); }

/// Of the object's next exchange.
inline Collectivity collectivity_of(PetscObject object) {
  return right_to_relay.covers(object) ? Collectivity::collective : Collectivity::neighbourwise;
}

/// What one rank knows of its object at set-up.
struct LocalFacts {
  /// The values that it sends, or those that it receives, whichever are more.
  std::int64_t longest_list = 0;
  /// Of those, the ones that lie in no contiguous list.
  std::int64_t scattered = 0;
  const Graph *graph = nullptr;
  /// Whether any feature that would use the exchange is on.
  bool is_needed = true;
  /// The ranks on other nodes that it reads from; `set_up` counts them.
  std::int64_t network_peers = 0;
  /// Whether every other rank is its neighbour both ways; `set_up` finds that out.
  bool is_all_to_all = true;
  /// The program or its user has named the type `mpiaijnap`, and so accepts relays in any product.
  bool is_named = false;
  /// Under `auto`, sums must have the bits of PETSc's basic star forest.
  bool keeps_stock_order = false;
  /// Whether it leaves its upgrade to a solver, or to its later uses.
  bool postpones = false;
  /// Whether some solvers on this rank may be older than our hooks on them; `set_up` finds that out.
  bool has_late_hooks = false;
  Faults faults;
};

class ObjectExchange {
 public:
  explicit ObjectExchange(Family family) : settings_(family) {}

  const Settings &settings() const { return settings_; }
  /// Logically collective. New settings need another `set_up`.
  void configure(const Settings &settings);
  /// Logically collective. The pattern has changed or gone.
  void reset();

  bool is_set_up() const { return set_up_; }
  /// Call only where stock PETSc needs all ranks too. Bad settings and failures are kept for the first use.
  PetscErrorCode set_up(PetscObject object, Pattern &pattern, const LocalFacts &facts);
  /// Collective. Compares the ranks' settings, as `set_up` does; some ranks may call the one and some the other.
  PetscErrorCode compare_settings(PetscObject object);
  /// Raises an error, on all ranks, if their settings were found bad or different.
  PetscErrorCode check_settings(PetscObject object) const { return verdict_.raise(comm_of(object)); }

  /// Counts one use. If the transfer has a channel, `begin` must follow; otherwise the use is left to PETSc.
  PetscErrorCode select(PetscObject object, const Unit &unit, Direction direction, Collectivity collectivity,
                        Transfer *transfer);

  static PetscErrorCode begin(Transfer &transfer, Array source, Array target, Combine how);
  /// For callers that cannot poll while they compute.
  static PetscErrorCode start_sends(Transfer &transfer) {
    return without_exceptions(PETSC_COMM_SELF, [&] { transfer.channel()->start_sends(); });
  }
  /// Optional. Afterwards, the values that are owned on this node have arrived.
  static PetscErrorCode end_on_node(Transfer &transfer);
  static PetscErrorCode end(Transfer &transfer);
  /// See Transfer::end_aside.
  static PetscErrorCode end_aside(Transfer &transfer, std::optional<Delivery> *delivery);

  /// The strategy of the last use, or of the first if there has been none.
  MatNAPStrategy strategy() const;
  /// Whether the strategy is the one that will stay.
  bool settled() const { return !exchange_ || !exchange_->report().awaits_trial; }
  /// Why the set-up failed, so that everything is left to PETSc, or null.
  const char *failure() const { return describe(failure_); }
  /// Null under `standard`, and after a failure.
  const Exchange *get() const { return exchange_.get(); }
  Exchange *get() { return exchange_.get(); }

  /// Collective. What this rank would send.
  PetscErrorCode traffic(PetscObject object, Pattern &pattern, MatNAPStrategy strategy, Traffic *traffic);

 private:
  ExchangeOptions exchange_options(bool keeps_stock_order) const;
  PetscErrorCode agree(MPI_Comm comm, LocalFacts *facts);
  PetscErrorCode prepare(PetscObject object, const Unit &unit, Direction direction, Collectivity collectivity,
                         Transfer *transfer);
  PetscErrorCode note_changes(PetscObject object);

  Settings settings_;
  Verdict verdict_;
  bool set_up_ = false;
  Fault failure_ = Fault::none;
  std::unique_ptr<Exchange> exchange_;
  std::int64_t owners_ = 0, readers_ = 0;
  std::int64_t decisions_logged_ = 0;
  HeldBytes<memory_of_exchanges> held_;
};

}  // namespace nap
