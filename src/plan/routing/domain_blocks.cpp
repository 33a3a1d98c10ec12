#include "plan/routing/domain_blocks.hpp"

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <utility>

namespace nap {
namespace {

constexpr Origin both_origins[] = {owned_values, received_values};

DomainBlock block_for(const std::vector<const Link *> &links) {
  const auto needs_less = [](const Link *a, const Link *b) { return a->indices.size() < b->indices.size(); };
  DomainBlock block{(*std::max_element(links.begin(), links.end(), needs_less))->peer, 0, {}, {}};
  for (const Link *link : links) {
    block.readers.push_back(link->peer);
    block.indices.insert(block.indices.end(), link->indices.begin(), link->indices.end());
  }
  std::sort(block.indices.begin(), block.indices.end());
  block.indices.erase(std::unique(block.indices.begin(), block.indices.end()), block.indices.end());
  return block;
}

Mailbox ask_for_room(const Layout &layout, int rank, Plan &plan) {
  Mailbox mail;
  for (const Origin origin : both_origins) {
    std::map<int, std::vector<const Link *>> by_domain;
    for (const Link &link : plan.links_out(origin)) by_domain[layout.domain_of(link.peer)].push_back(&link);
    by_domain.erase(layout.domain_of(rank));
    for (const auto &[domain, links] : by_domain) {
      const DomainBlock &block = plan.blocks_out[origin].emplace_back(block_for(links));
      mail[block.host].push_back(static_cast<std::int64_t>(block.indices.size()));
    }
  }
  return mail;
}

/// Turns each size into an offset.
Mailbox make_room(Mailbox requests, std::int64_t max_count, Plan &plan) {
  for (auto &[writer, sizes] : requests) {
    for (std::int64_t &word : sizes) {
      if (plan.inbox_size + word > max_count) throw std::length_error("too many values");
      word = std::exchange(plan.inbox_size, static_cast<Index>(plan.inbox_size + word));
    }
  }
  return requests;
}

void read_offsets(const Mailbox &mail, Plan &plan) {
  std::map<int, std::size_t> taken;
  for (std::vector<DomainBlock> &blocks : plan.blocks_out) {
    for (DomainBlock &block : blocks) {
      // A host that has failed says nothing, and all ranks will give up the plan.
      const auto answer = mail.find(block.host);
      if (answer != mail.end()) block.offset = static_cast<Index>(answer->second[taken[block.host]++]);
    }
  }
}

Mailbox tell_readers(const Plan &plan) {
  Mailbox mail;
  for (const Origin origin : both_origins) {
    for (const DomainBlock &block : plan.blocks_out[origin]) {
      for (const Link &link : plan.links_out(origin)) {
        if (!std::binary_search(block.readers.begin(), block.readers.end(), link.peer)) continue;
        PlanMessage &message = mail[link.peer];
        message.insert(message.end(), {origin, block.host, static_cast<std::int64_t>(link.indices.size())});
        for (const Index index : link.indices)
          message.push_back(block.offset + (std::lower_bound(block.indices.begin(), block.indices.end(), index) -
                                            block.indices.begin()));
      }
    }
  }
  return mail;
}

void read_places(const Mailbox &mail, Plan &plan) {
  for (const auto &[writer, message] : mail) {
    for (MessageReader in(message); in.more();) {
      const int origin = in.number();
      const int host = in.number();
      const KeyRange positions = in.list();
      plan.blocks_in[origin].push_back({writer, host, {positions.begin(), positions.end()}});
    }
  }
}

}  // namespace

std::vector<Round> domain_block_rounds(const Layout &layout, int rank, std::int64_t max_count, Plan &plan) {
  const auto offsets = std::make_shared<Mailbox>();
  return {{[&, rank] { return ask_for_room(layout, rank, plan); },
           [&, offsets, max_count](const Mailbox &in) { *offsets = make_room(in, max_count, plan); }},
          {[offsets] { return std::move(*offsets); }, [&](const Mailbox &in) { read_offsets(in, plan); }},
          {[&] { return tell_readers(plan); }, [&](const Mailbox &in) { read_places(in, plan); }}};
}

}  // namespace nap
