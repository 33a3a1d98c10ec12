#include "plan/routing/node_lists.hpp"

#include <algorithm>
#include <map>
#include <tuple>

namespace nap {
namespace {

using KeysByPeer = std::map<int, Keys>;

template <class T>
void sort_and_thin(std::vector<T> &list) {
  if (!std::is_sorted(list.begin(), list.end())) std::sort(list.begin(), list.end());
  list.erase(std::unique(list.begin(), list.end()), list.end());
}

void write_lists(PlanMessage &post, const KeysByPeer &lists) {
  post.push_back(static_cast<std::int64_t>(lists.size()));
  for (const auto &[peer, keys] : lists) {
    post.push_back(peer);
    write_list(post, keys);
  }
}

std::vector<RankLists::List> read_lists(MessageReader &in) {
  std::vector<RankLists::List> lists(in.word());
  for (RankLists::List &list : lists) list = {in.number(), in.list()};
  return lists;
}

}  // namespace

KeyRange RankLists::keys_for(const std::vector<List> &lists, int peer) {
  const auto found =
      std::partition_point(lists.begin(), lists.end(), [&](const List &list) { return list.peer < peer; });
  return found != lists.end() && found->peer == peer ? found->keys : KeyRange{};
}

NodeLists::NodeLists(const Layout &layout, int rank, std::vector<Ghost> ghosts, const std::vector<Link> &readers)
    : layout_(layout), rank_(rank), ghosts_(std::move(ghosts)) {
  const auto in_order = [&](const Ghost &a, const Ghost &b) {
    return std::make_tuple(layout.node_of(a.owner), key_of(a)) < std::make_tuple(layout.node_of(b.owner), key_of(b));
  };
  if (!std::is_sorted(ghosts_.begin(), ghosts_.end(), in_order)) std::sort(ghosts_.begin(), ghosts_.end(), in_order);
  KeysByPeer on_node, needs, offers;
  Load sent, received;
  Keys neighbours;
  const auto from_owner = [&](int owner, auto first, auto last) {
    const bool is_near = layout.node_of(owner) == node();
    Keys &list = is_near ? on_node[owner] : needs[layout.node_of(owner)];
    std::transform(first, last, std::back_inserter(list), key_of);
    if (!is_near) received.add_message(last - first);
    neighbours.push_back(owner);
  };
  for_each_group(
      ghosts_.begin(), ghosts_.end(), [](const Ghost &ghost) { return ghost.owner; }, from_owner);
  for (const Link &link : readers) {
    neighbours.push_back(link.peer);
    if (layout.node_of(link.peer) == node() || link.indices.empty()) continue;
    Keys &list = offers[layout.node_of(link.peer)];
    const auto before = static_cast<std::ptrdiff_t>(list.size());
    for (const Index index : link.indices) list.push_back(make_key(rank, index));
    if (!std::is_sorted(list.begin() + before, list.end())) std::sort(list.begin() + before, list.end());
    std::inplace_merge(list.begin(), list.begin() + before, list.end());
    list.erase(std::unique(list.begin(), list.end()), list.end());
    sent.add_message(static_cast<std::int64_t>(link.indices.size()));
  }
  sort_and_thin(neighbours);
  post_ = {sent.messages, sent.values, received.messages, received.values};
  write_list(post_, neighbours);
  for (const KeysByPeer *lists : {&on_node, &needs, &offers}) write_lists(post_, *lists);
}

void NodeLists::read(const Posts &posts) {
  for (const KeyRange post : posts) {
    MessageReader in(post);
    const int rank = layout_.rank_at(node(), static_cast<int>(ranks_.size()));
    const RankLists &lists = ranks_.emplace_back(RankLists{rank,
                                                           {in.word(), in.word()},
                                                           {in.word(), in.word()},
                                                           in.list(),
                                                           read_lists(in),
                                                           read_lists(in),
                                                           read_lists(in)});
    for (const RankLists::List &list : lists.needs) sources_.push_back(list.peer);
    for (const RankLists::List &list : lists.offers) targets_.push_back(list.peer);
  }
  sort_and_thin(sources_);
  sort_and_thin(targets_);
}

std::int64_t NodeLists::volume_to(int node) const {
  std::int64_t count = 0;
  for (const RankLists &lists : ranks_) count += RankLists::keys_for(lists.offers, node).size();
  return count;
}

}  // namespace nap
