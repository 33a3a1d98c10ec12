// A rank that fails between two collective calls must still make the second, or the others wait for ever.
#pragma once

#include <algorithm>
#include <exception>
#include <new>
#include <stdexcept>

#include "comm/mpi/handles.hpp"

namespace nap {

/// Where ranks have different faults, they agree on the one that is listed last.
enum class Fault : int {
  none,
  no_shared_memory,
  shared_memory_full,
  no_descriptor,
  no_address_space,
  no_tags,
  no_communicator,
  unsupported_pattern,
  out_of_memory,
  too_large,
};

/// Completes "fallback, because ...".
const char *describe(Fault fault);

/// Whether this rank could map `bytes` and still leave MPI and the program some room. MPI does not survive a failed
/// allocation, so optional work is not even begun without that.
bool has_spare_memory(std::size_t bytes = 0);

/// Whether this rank could make our communicators and still leave PETSc and the program some. MPI has a fixed number.
bool has_spare_communicators();

/// A fault of this rank alone, which `Faults::attempt` catches.
class LocalFailure : public std::exception {
 public:
  explicit LocalFailure(Fault fault) : fault_(fault) {}
  Fault fault() const { return fault_; }
  const char *what() const noexcept override { return describe(fault_); }

 private:
  Fault fault_;
};

/// Thrown by all ranks of a communicator together.
class SharedFailure : public LocalFailure {
 public:
  using LocalFailure::LocalFailure;
};

/// Remembers a rank's failure until the next point where all can learn of it.
class Faults {
 public:
  /// Runs local work, unless earlier work has failed.
  template <class Work>
  void attempt(Work &&work) {
    if (any()) return;
    try {
      work();
    } catch (const std::bad_alloc &) {
      note(Fault::out_of_memory);
    } catch (const std::length_error &) {
      note(Fault::too_large);
    } catch (const LocalFailure &failure) {
      note(failure.fault());
    }
  }

  void note(Fault fault) { fault_ = std::max(fault_, fault); }
  bool any() const { return fault_ != Fault::none; }
  Fault worst() const { return fault_; }

  /// Collective. Throws SharedFailure on every rank if any has failed.
  void raise_together(MPI_Comm comm) const;

 private:
  Fault fault_ = Fault::none;
};

/// Collective. Runs local work; if it fails on any rank, all throw SharedFailure.
template <class Work>
void attempt_together(MPI_Comm comm, Work &&work) {
  Faults faults;
  faults.attempt(work);
  faults.raise_together(comm);
}

}  // namespace nap
