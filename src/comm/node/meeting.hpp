// A barrier that can be given up. It lets a neighbour-wise call, such as a product, find out whether all ranks are
// inside that same call. If they are, blocking collective work is safe there; if not, nobody is left waiting.
//
// The ranks form a tree, and go up and down it twice. The first pass tells them that all have arrived, and a rank may
// run out of patience in it. The second tells them that none has. A rank that gives up sends "no" at once for every
// message that it still owes, so each meeting has the same messages, and the second pass needs no time limit.
// tests/comm/node/meeting.pml is the model of this.
#pragma once

#include <mpi.h>

#include <cstdint>
#include <list>

#include "comm/node/tags.hpp"

namespace nap {

class Meetings {
 public:
  Meetings();
  Meetings(const Meetings &) = delete;
  Meetings &operator=(const Meetings &) = delete;
  ~Meetings();

  /// Returns the same on all ranks of `comm`: whether they were all here at once with the same `purpose`, which must
  /// not be zero. Waits at most `patience` seconds for a rank that has not arrived. Meetings with one tag of `tags` are
  /// attended in the same order by all ranks, but may be at any time.
  bool attend(MPI_Comm comm, const TagBlock &tags, int tag, std::uint64_t purpose, double patience);

 private:
  class Attendance;

  /// Those with messages that are still under way.
  std::list<Attendance> unfinished_;
};

}  // namespace nap
