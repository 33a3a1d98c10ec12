#include "comm/shared/posted_lists.hpp"

#include <cstring>
#include <limits>

namespace nap {

PostedLists::PostedLists(Topology &topology, Transport transport, const PlanMessage &mine, Faults &faults) {
  faults.attempt([&] { posts_.resize(topology.node_size()); });
  try {
    const bool shares = transport == Transport::shared && topology.node_size() > 1;
    if (!shares || !try_shared_memory(topology, mine, faults)) gather(topology, mine, faults);
  } catch (const SharedFailure &failure) {
    faults.note(failure.fault());
  }
}

/// A fault that a rank has brought shows again in `gather`.
bool PostedLists::try_shared_memory(Topology &topology, const PlanMessage &mine, const Faults &faults) {
  const std::size_t bytes = mine.size() * sizeof(Key);
  try {
    blocks_ = topology.arena().share(
        bytes, [&](std::byte *part) { std::memcpy(part, mine.data(), bytes); }, faults);
  } catch (const SharedFailure &) {
    return false;
  }
  for (int position = 0; position < topology.node_size(); ++position) {
    const auto *const first = reinterpret_cast<const Key *>(blocks_.part_of(position));
    posts_[position] = {first, first + blocks_.bytes_of(position) / sizeof(Key)};
  }
  return true;
}

void PostedLists::gather(const Topology &topology, const PlanMessage &mine, Faults faults) {
  constexpr std::size_t most_words = std::numeric_limits<int>::max();
  MPI_Comm node = topology.node_comm();
  std::vector<int> counts, starts;
  faults.attempt([&] {
    if (mine.size() > most_words) throw LocalFailure(Fault::too_large);
    counts.resize(posts_.size());
    starts.resize(posts_.size());
  });
  faults.raise_together(node);
  const auto count = static_cast<int>(mine.size());
  check(MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, node));
  attempt_together(node, [&] {
    std::size_t total = 0;
    for (std::size_t i = 0; i < counts.size(); total += counts[i++]) starts[i] = static_cast<int>(total);
    if (total > most_words) throw LocalFailure(Fault::too_large);
    gathered_.resize(total);
  });
  check(MPI_Allgatherv(mine.data(), count, MPI_INT64_T, gathered_.data(), counts.data(), starts.data(), MPI_INT64_T,
                       node));
  for (std::size_t i = 0; i < posts_.size(); ++i)
    posts_[i] = {gathered_.data() + starts[i], gathered_.data() + starts[i] + counts[i]};
}

void play_round(Topology &topology, Transport transport, const Round &round, Faults &faults) {
  PlanMessage outgoing;
  faults.attempt([&] {
    for (const auto &[rank, message] : round.write()) {
      outgoing.push_back(rank);
      write_list(outgoing, message);
    }
  });
  const PostedLists posted(topology, transport, outgoing, faults);
  faults.attempt([&] {
    const Layout &layout = topology.layout();
    Mailbox inbox;
    for (int position = 0; position < topology.node_size(); ++position) {
      for (MessageReader in(posted.posts()[position]); in.more();) {
        const bool is_ours = in.number() == topology.rank();
        const KeyRange message = in.list();
        if (is_ours)
          inbox[layout.rank_at(layout.node_of(topology.rank()), position)].assign(message.begin(), message.end());
      }
    }
    round.read(inbox);
  });
}

}  // namespace nap
