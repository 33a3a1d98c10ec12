#include "comm/node/meeting.hpp"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "comm/mpi/faults.hpp"

namespace nap {

/// One rank's part in one meeting.
class Meetings::Attendance {
 public:
  Attendance(MPI_Comm comm, TagBlock tags, int tag, std::uint64_t purpose)
      : comm_(comm), tags_(std::move(tags)), tag_(tag), purpose_(purpose) {
    // A binomial tree keeps most of its edges between ranks with close numbers, which are usually on one node.
    const int rank = rank_in(comm);
    const int size = size_of(comm);
    for (std::int64_t bit = 1; (rank & bit) == 0 && rank + bit < size; bit *= 2) {
      edges_.push_back({static_cast<int>(rank + bit)});
    }
    children_ = edges_.size();
    if (rank > 0) edges_.push_back({rank & (rank - 1)});
  }
  Attendance(const Attendance &) = delete;
  Attendance &operator=(const Attendance &) = delete;

  ~Attendance() {
    for (Edge &edge : edges_) {
      for (int pass = 0; pass < passes && mpi_is_running(); ++pass) {
        if (edge.sends[pass] != MPI_REQUEST_NULL) MPI_Request_free(&edge.sends[pass]);
        if (edge.receives[pass] == MPI_REQUEST_NULL) continue;
        MPI_Cancel(&edge.receives[pass]);
        MPI_Wait(&edge.receives[pass], MPI_STATUS_IGNORE);
      }
    }
  }

  bool run(double patience) {
    for (Edge &edge : edges_) {
      for (int pass = 0; pass < passes; ++pass) {
        check(MPI_Irecv(&edge.heard[pass], 1, MPI_UINT64_T, edge.peer, tag_, comm_, &edge.receives[pass]));
      }
    }
    if (go_up_and_down(0, MPI_Wtime() + patience) && go_up_and_down(1, HUGE_VAL)) return true;
    for (Edge &edge : edges_) {
      while (edge.sent < passes) send(edge, no);
    }
    return false;
  }

  bool is_finished() {
    return std::all_of(edges_.begin(), edges_.end(), [](Edge &edge) {
      return std::all_of(edge.receives.begin(), edge.receives.end(), is_complete) &&
             std::all_of(edge.sends.begin(), edge.sends.end(), is_complete);
    });
  }

 private:
  static constexpr int passes = 2;
  static constexpr std::uint64_t no = 0;

  struct Edge {
    int peer;
    int sent = 0;
    std::array<std::uint64_t, passes> heard{};
    std::array<MPI_Request, passes> receives{MPI_REQUEST_NULL, MPI_REQUEST_NULL};
    std::array<MPI_Request, passes> sends{MPI_REQUEST_NULL, MPI_REQUEST_NULL};
  };

  static bool is_complete(MPI_Request &request) {
    int done = 1;
    if (request != MPI_REQUEST_NULL) check(MPI_Test(&request, &done, MPI_STATUS_IGNORE));
    return done != 0;
  }

  void send(Edge &edge, const std::uint64_t &word) {
    check(MPI_Isend(&word, 1, MPI_UINT64_T, edge.peer, tag_, comm_, &edge.sends[edge.sent++]));
  }

  /// Whether the first `count` edges say yes in time. A "no" from the parent ends the wait for the children too.
  bool hear(std::size_t count, int pass, double deadline) {
    for (unsigned turn = 1;; ++turn) {
      bool all = true;
      for (std::size_t i = 0; i < edges_.size(); ++i) {
        if (!is_complete(edges_[i].receives[pass])) all = all && i >= count;
        else if (edges_[i].heard[pass] != purpose_) return false;
      }
      if (all) return true;
      if (MPI_Wtime() > deadline) return false;
      if (turn % 8 == 0) sched_yield();
    }
  }

  bool go_up_and_down(int pass, double deadline) {
    if (!hear(children_, pass, deadline)) return false;
    if (children_ < edges_.size()) send(edges_.back(), purpose_);
    if (!hear(edges_.size(), pass, deadline)) return false;
    for (std::size_t i = children_; i-- > 0;) send(edges_[i], purpose_);
    return true;
  }

  MPI_Comm comm_;
  /// Keeps the tag from another object until the last message has come.
  TagBlock tags_;
  int tag_;
  std::uint64_t purpose_;
  /// The children, then the parent.
  std::vector<Edge> edges_;
  std::size_t children_ = 0;
};

Meetings::Meetings() = default;
Meetings::~Meetings() = default;

bool Meetings::attend(MPI_Comm comm, const TagBlock &tags, int tag, std::uint64_t purpose, double patience) {
  // A rank that cannot attend is out of step on this tag from now on. The purposes then differ, and all meetings fail.
  Faults faults;
  faults.attempt([&] { unfinished_.emplace_back(comm, tags, tag, purpose); });
  const bool met = !faults.any() && unfinished_.back().run(patience);
  unfinished_.remove_if([](Attendance &attendance) { return attendance.is_finished(); });
  return met;
}

}  // namespace nap
