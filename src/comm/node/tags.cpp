#include "comm/node/tags.hpp"

#include "comm/mpi/faults.hpp"

namespace nap {

TagBlock TagPool::take(MPI_Comm comm) {
  wrapped_ = wrapped_ || next_block_ >= block_count_;
  const int block = wrapped_ ? agree_on_free_block(comm) : next_block_;
  next_block_ = block + 1;
  const auto entry = first_tags_in_use_.insert(block * tags_in_block).first;
  return {&*entry, [this, entry](const int *) { first_tags_in_use_.erase(entry); }};
}

int TagPool::agree_on_free_block(MPI_Comm comm) const {
  for (int block : {next_block_, first_block}) {
    while (block < block_count_) {
      int highest = block;
      while (highest < block_count_ && first_tags_in_use_.count(highest * tags_in_block) != 0) ++highest;
      check(MPI_Allreduce(MPI_IN_PLACE, &highest, 1, MPI_INT, MPI_MAX, comm));
      if (highest == block) return block;
      block = highest;
    }
  }
  throw SharedFailure(Fault::no_tags);
}

}  // namespace nap
