// An object gets its tags in the collective call that sets it up, so they do not depend on the order of first use.
#pragma once

#include <mpi.h>

#include <memory>
#include <set>

namespace nap {

constexpr int tags_in_block = 128;

/// Points to the first tag of a block, which no other object gets while a copy of this lives on any rank.
using TagBlock = std::shared_ptr<const int>;

/// The tags of one communicator. It must outlive its blocks.
class TagPool {
 public:
  void set_highest_tag(int tag) { block_count_ = tag / tags_in_block; }

  /// Collective, but it sends nothing until every block has had a turn. From then on the ranks look for a block that is
  /// free on all of them, because they destroy their objects at different times.
  /// Throws SharedFailure if there is none, and std::bad_alloc on one rank alone.
  TagBlock take(MPI_Comm comm);

 private:
  int agree_on_free_block(MPI_Comm comm) const;

  static constexpr int first_block = 1;

  int block_count_ = first_block;
  int next_block_ = first_block;
  bool wrapped_ = false;
  std::set<int> first_tags_in_use_;
};

}  // namespace nap
