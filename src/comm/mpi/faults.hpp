// A rank that fails between two collective calls must still make the second, or the others wait for ever.
#pragma once

#include <algorithm>
#include <exception>
#include <new>
#include <stdexcept>

#include "comm/mpi/handles.hpp"

namespace nap {

enum class Fault : int { none, out_of_memory, too_large };

/// Thrown by all ranks of a communicator together.
class SharedFailure : public std::exception {
 public:
  explicit SharedFailure(Fault fault) : fault_(fault) {}
  Fault fault() const { return fault_; }
  const char *what() const noexcept override {
    return fault_ == Fault::out_of_memory ? "a rank ran out of memory"
                                          : "a message or offset passes the limit of MPI's 32-bit counts";
  }

 private:
  Fault fault_;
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
    }
  }

  void note(Fault fault) { fault_ = std::max(fault_, fault); }
  bool any() const { return fault_ != Fault::none; }
  Fault worst() const { return fault_; }

  /// Collective. Throws SharedFailure on every rank if any has failed.
  void raise_together(MPI_Comm comm) const {
    int worst = static_cast<int>(fault_);
    check(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, comm));
    if (worst != 0) throw SharedFailure(static_cast<Fault>(worst));
  }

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
