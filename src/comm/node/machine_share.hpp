// How many of the job's ranks share this machine's memory and processors.
#pragma once

namespace nap {

/// Records that a communicator of `size` ranks has `ranks` of them here.
void note_ranks_on_machine(int ranks, int size);

/// Until a communicator has covered the job, it assumes a rank on every processor.
int ranks_sharing_memory();

/// False only if the job is known to have a processor for each of its ranks here.
bool may_lack_processors();

}  // namespace nap
