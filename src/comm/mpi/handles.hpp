// MPI for C++: checked calls and owning wrappers for handles here, and agreement on failures in faults.hpp.
//
// A handle that outlives MPI_Finalize is abandoned, as MPI requires.
#pragma once

#include <mpi.h>

#include <cstddef>
#include <vector>

namespace nap {

/// Throws std::runtime_error, with MPI's text, unless `code` is MPI_SUCCESS.
void check(int code);

bool mpi_is_running();
int rank_in(MPI_Comm comm);
int size_of(MPI_Comm comm);
/// In the same order.
bool has_same_ranks(MPI_Comm a, MPI_Comm b);

template <class Traits>
class Handle {
 public:
  using Raw = decltype(Traits::null());

  Handle() = default;
  Handle(const Handle &) = delete;
  Handle &operator=(const Handle &) = delete;
  Handle(Handle &&other) noexcept { *this = static_cast<Handle &&>(other); }
  Handle &operator=(Handle &&other) noexcept {
    const Raw mine = raw_;
    raw_ = other.raw_;
    other.raw_ = mine;
    return *this;
  }
  ~Handle() {
    if (raw_ != Traits::null() && mpi_is_running()) Traits::free(&raw_);
  }

  operator Raw() const { return raw_; }

  /// For the MPI call that creates the handle.
  Raw *out() { return &raw_; }

 private:
  Raw raw_ = Traits::null();
};

struct CommTraits {
  static MPI_Comm null() { return MPI_COMM_NULL; }
  static void free(MPI_Comm *comm) { MPI_Comm_free(comm); }
};
struct GroupTraits {
  static MPI_Group null() { return MPI_GROUP_NULL; }
  static void free(MPI_Group *group) { MPI_Group_free(group); }
};
struct InfoTraits {
  static MPI_Info null() { return MPI_INFO_NULL; }
  static void free(MPI_Info *info) { MPI_Info_free(info); }
};

using Comm = Handle<CommTraits>;
using Group = Handle<GroupTraits>;
using Info = Handle<InfoTraits>;

/// Persistent requests that start and complete together.
class Requests {
 public:
  Requests() = default;
  Requests(const Requests &) = delete;
  Requests &operator=(const Requests &) = delete;
  ~Requests();

  /// A place for MPI_Send_init or MPI_Recv_init to put a new request.
  MPI_Request *add() { return &requests_.emplace_back(MPI_REQUEST_NULL); }

  void start() {
    if (requests_.empty()) return;
    check(MPI_Startall(static_cast<int>(requests_.size()), requests_.data()));
    pending_ = requests_.size();
  }

  /// Whether all have completed. Calls MPI only while some have not.
  bool test() {
    // One at a time, so that no call looks again at those that are done.
    for (; pending_ > 0; --pending_) {
      int done = 0;
      check(MPI_Test(&requests_[requests_.size() - pending_], &done, MPI_STATUS_IGNORE));
      if (done == 0) return false;
    }
    return true;
  }

 private:
  std::vector<MPI_Request> requests_;
  std::size_t pending_ = 0;
};

}  // namespace nap
