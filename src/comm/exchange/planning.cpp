#include "comm/exchange/planning.hpp"

#include <algorithm>

#include "comm/collective/reducer.hpp"
#include "plan/routing/domain_blocks.hpp"
#include "plan/routing/planner.hpp"

namespace nap {
namespace {

/// Every message is part of such a list on one of its two ranks.
std::int64_t longest_list(const Plan &plan) {
  std::int64_t gathered = 0;
  for (const Contribution &part : plan.gather_out) gathered += static_cast<std::int64_t>(part.indices.size());
  return std::max<std::int64_t>({plan.send_size, plan.receive_size, plan.inbox_size, gathered});
}

}  // namespace

Planning::Planning(Topology &topology, Pattern &pattern, const PlanOptions &options, Transport transport)
    : topology_(topology), options_(options), transport_(transport) {
  struct {
    Survey survey;
    std::int64_t room;
  } all{};
  Faults faults;
  PlanMessage post;
  faults.attempt([&] {
    const Neighbours neighbours = pattern.neighbours(topology);
    post = lists_.emplace(topology.layout(), topology.rank(), pattern.ghosts(), neighbours.readers).take_post();
  });
  const PostedLists &posted = posted_.emplace(topology, transport, post, faults);
  faults.attempt([&] {
    lists_->read(posted.posts());
    all.survey = Survey::of(*lists_, options, topology.ranks_per_processor());
    if (topology.position() == 0) list_contacts();
  });
  topology.reducer().agree(faults, reinterpret_cast<std::int64_t *>(&all), sizeof all / sizeof(std::int64_t) - 1);
  survey_ = all.survey;
}

/// A failure later on must not keep a first rank from hearing and answering the others.
void Planning::list_contacts() {
  const auto room_for = [&](int node) { return PlanMessage(words_of_piece * topology_.layout().node_size(node)); };
  for (const int node : lists_->sources()) sources_.push_back({node, room_for(node)});
  for (const int node : lists_->targets()) targets_.push_back({node, room_for(lists_->node())});
  sends_.reserve(std::max(sources_.size(), targets_.size()));
}

/// Sends each piece to the node that its field `destination` names, and returns those that arrive.
std::vector<Piece> Planning::exchange_pieces(const std::vector<Piece> &pieces, int Piece::*destination,
                                             std::vector<Contact> &to, std::vector<Contact> &from, int tag,
                                             Faults &faults) {
  MPI_Comm comm = topology_.first_ranks();
  std::vector<Piece> arrived;
  faults.attempt([&] {
    for (Contact &contact : to) contact.told.clear();
    for (const Piece &piece : pieces) {
      const auto is_before = [&](const Contact &contact) { return contact.node < piece.*destination; };
      write_piece(std::partition_point(to.begin(), to.end(), is_before)->told, piece);
    }
  });
  for (const Contact &contact : to) {
    // An empty message tells of a fault.
    const int count = faults.any() ? 0 : static_cast<int>(contact.told.size());
    check(MPI_Isend(contact.told.data(), count, MPI_INT64_T, contact.node, tag, comm, &sends_.emplace_back()));
    cost_ = {cost_.messages + 1, cost_.bytes + count * static_cast<std::int64_t>(sizeof(Key))};
  }
  for (Contact &contact : from) {
    MPI_Status status;
    int count = static_cast<int>(contact.heard.size());
    check(MPI_Recv(contact.heard.data(), count, MPI_INT64_T, contact.node, tag, comm, &status));
    check(MPI_Get_count(&status, MPI_INT64_T, &count));
    // The other node knows the true fault, which is this one or one that outranks it.
    if (count == 0) faults.note(Fault::out_of_memory);
    faults.attempt([&] { read_pieces({contact.heard.data(), contact.heard.data() + count}, arrived); });
  }
  for (MPI_Request &send : sends_) check(MPI_Wait(&send, MPI_STATUS_IGNORE));
  sends_.clear();
  return arrived;
}

/// The post of the node's first rank: the pieces that arrive, and those that leave.
PlanMessage Planning::agree_on_pieces(const PlanOptions &options, Faults &faults) {
  std::vector<Piece> leaving, arriving;
  PlanMessage post;
  faults.attempt([&] { leaving = choose_senders(*lists_, options); });
  arriving = exchange_pieces(leaving, &Piece::to_node, targets_, sources_, Topology::proposal_tag, faults);
  faults.attempt([&] { arriving = choose_receivers(*lists_, options.strategy, std::move(arriving)); });
  leaving = exchange_pieces(arriving, &Piece::from_node, sources_, targets_, Topology::answer_tag, faults);
  faults.attempt([&] {
    for (const auto *pieces : {&arriving, &leaving}) {
      for (const Piece &piece : *pieces) write_piece(post, piece);
    }
  });
  return post;
}

Plan Planning::plan(Strategy strategy, std::int64_t *longest) {
  const PlanOptions options{strategy, options_.smallest_piece, options_.max_count};
  Faults faults;
  std::optional<Planner> planner;
  Plan result;
  PlanMessage post = topology_.position() == 0 ? agree_on_pieces(options, faults) : PlanMessage{};
  const PostedLists all_pieces(topology_, transport_, post, faults);
  faults.attempt([&] {
    std::vector<Piece> pieces;
    read_pieces(all_pieces.posts().front(), pieces);
    post = planner.emplace(*lists_, options, pieces).merge_needs();
  });
  const PostedLists messages(topology_, transport_, post, faults);
  faults.attempt([&] { result = planner->finish(messages.posts()); });
  if (topology_.layout().has_domains()) {
    const Round silence;
    std::vector<Round> rounds;
    faults.attempt(
        [&] { rounds = domain_block_rounds(topology_.layout(), topology_.rank(), options.max_count, result); });
    // A rank that has failed plays them all the same, with nothing to say.
    for (std::size_t i = 0; i < domain_block_round_count; ++i)
      play_round(topology_, transport_, i < rounds.size() ? rounds[i] : silence, faults);
  }
  std::int64_t largest[2] = {longest_list(result), 0};
  topology_.reducer().agree(faults, largest, 1);
  if (longest != nullptr) *longest = largest[0];
  return result;
}

Plan build_plan(Topology &topology, Pattern &pattern, const PlanOptions &options) {
  if (options.strategy != Strategy::direct) return Planning(topology, pattern, options).plan(options.strategy);
  Plan plan;
  Faults faults;
  faults.attempt([&] { plan = direct_plan(topology.layout(), topology.rank(), pattern.neighbours(topology)); });
  topology.reducer().agree(faults);
  return plan;
}

}  // namespace nap
