#include "comm/node/machine_share.hpp"

#include <algorithm>
#include <thread>

#include "comm/mpi/handles.hpp"

namespace nap {
namespace {

int most_ranks_seen = 1;
bool has_seen_whole_job = false;

int processor_count() {
  static const int count = std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
  return count;
}

}  // namespace

void note_ranks_on_machine(int ranks, int size) {
  most_ranks_seen = std::max(most_ranks_seen, ranks);
  has_seen_whole_job = has_seen_whole_job || size >= size_of(MPI_COMM_WORLD);
}

int ranks_sharing_memory() {
  return has_seen_whole_job ? most_ranks_seen
                            : std::max(most_ranks_seen, std::min(size_of(MPI_COMM_WORLD), processor_count()));
}

bool may_lack_processors() {
  return (has_seen_whole_job ? most_ranks_seen : size_of(MPI_COMM_WORLD)) > processor_count();
}

}  // namespace nap
