#include "tools/simulate/cluster/hardware.hpp"

#include <unistd.h>

#include <algorithm>
#include <deque>
#include <map>
#include <stdexcept>

#include "comm/collective/reducer.hpp"
#include "comm/node/waiting.hpp"

namespace nap::simulated {

/// The cache line of a flag.
struct Line {
  /// When it can serve the next reader.
  double free_from = 0;
  /// The ranks that have its present value in their caches.
  std::vector<int> holders;
};

namespace {

/// Something that serves one request after another.
struct Queue {
  double serve(double seconds) { return free_from = std::max(free_from, now()) + seconds; }

  double free_from = 0;
};

struct Packet {
  Envelope envelope;
  double seconds_to_complete;
  std::vector<std::byte> data;
};

struct Core {
  /// By the time of arrival.
  std::multimap<double, Packet> under_way;
  std::deque<Packet> unexpected;
  std::deque<Receive *> posted;
  Queue injection;
  std::int64_t network_messages = 0;
};

struct Node {
  Queue card_out, card_in;
};

std::vector<Core> cores;
std::vector<Node> nodes;
std::deque<Line> lines;

Core &own_core() { return cores[current_rank()]; }
Node &node_of(int rank) { return nodes[rank / current_run().ranks_per_node]; }

/// Removes the first entry that matches. A queue of n entries that is searched in reverse takes n * n / 2 steps.
template <class Entry, class Matches>
std::optional<Entry> take_first(std::deque<Entry> &queue, Matches matches) {
  const auto found = std::find_if(queue.begin(), queue.end(), matches);
  spend(2 * current_run().machine.queue_search * static_cast<double>(found - queue.begin()));
  if (found == queue.end()) return std::nullopt;
  Entry entry = std::move(*found);
  queue.erase(found);
  return entry;
}

void deliver(const Packet &packet, Receive &receive) {
  if (packet.data.size() > receive.bytes) throw std::runtime_error("a simulated message is too long");
  std::copy(packet.data.begin(), packet.data.end(), static_cast<std::byte *>(receive.data));
  receive.bytes = packet.data.size();
  receive.is_done = true;
}

}  // namespace

void run_cluster(const SimulatedRun &run, const std::function<void()> &program) {
  cores.assign(run.ranks, {});
  nodes.assign(run.ranks, {});
  lines.clear();
  reset_communicators(run.ranks);
  run_ranks(run, [&] {
    program();
    Reducer::forget_all();
    Topology::forget_all();
  });
}

void send(int rank, const Envelope &envelope, const void *data, std::size_t bytes) {
  const Machine &machine = current_run().machine;
  const auto size = static_cast<double>(bytes);
  const int protocol = machine.protocol(size);
  Node &from = node_of(current_rank()), &to = node_of(rank);
  const Machine::Message cost = &from == &to ? machine.node_message(protocol) : machine.network_message(protocol);
  Packet packet{envelope,
                cost.processors / 2,
                {static_cast<const std::byte *>(data), static_cast<const std::byte *>(data) + bytes}};
  spend(cost.processors / 2);
  double sent = now();
  if (&from == &to) {
    packet.seconds_to_complete += size / machine.node[protocol].rate;
  } else {
    synchronise();
    const double on_card = std::max(machine.card_gap, size / machine.network.back().node_rate);
    sent = std::max({own_core().injection.serve(size / machine.network[protocol].rank_rate),
                     from.card_out.serve(on_card), to.card_in.serve(on_card)});
    ++own_core().network_messages;
  }
  cores[rank].under_way.emplace(sent + cost.flight, std::move(packet));
  wake(rank, sent + cost.flight);
}

void post(Receive &receive) {
  const auto matches = [&](const Packet &packet) { return packet.envelope == receive.envelope; };
  if (const std::optional<Packet> early = take_first(own_core().unexpected, matches)) deliver(*early, receive);
  else own_core().posted.push_back(&receive);
}

void progress() {
  Core &core = own_core();
  synchronise();
  while (!core.under_way.empty() && core.under_way.begin()->first <= now()) {
    Packet packet = std::move(core.under_way.extract(core.under_way.begin()).mapped());
    spend(packet.seconds_to_complete);
    const auto matches = [&](const Receive *receive) { return receive->envelope == packet.envelope; };
    if (const std::optional<Receive *> receive = take_first(core.posted, matches)) deliver(packet, **receive);
    else core.unexpected.push_back(std::move(packet));
    // The caller may have tested that request already.
    wake(current_rank(), now());
  }
}

void idle() {
  progress();
  sleep_until(own_core().under_way.empty() ? HUGE_VAL : own_core().under_way.begin()->first);
}

std::int64_t network_messages() { return own_core().network_messages; }

}  // namespace nap::simulated

namespace nap {

// The reader pays for the whole hand-over. Its misses never overlap, and a line serves one reader at a time.
std::uint64_t Flag::load(std::memory_order /*order*/) const {
  using namespace simulated;
  synchronise();
  if (line_ == nullptr) line_ = &lines.emplace_back();
  if (std::count(line_->holders.begin(), line_->holders.end(), current_rank()) == 0) {
    const Machine::Node &shared = current_run().machine.shared;
    line_->holders.push_back(current_rank());
    line_->free_from = std::max(line_->free_from, now()) + 64 / shared.rate;
    spend(line_->free_from - now() + shared.latency);
  }
  return value_;
}

void Flag::store(std::uint64_t value, std::memory_order /*order*/) {
  using namespace simulated;
  synchronise();
  if (line_ == nullptr) line_ = &lines.emplace_back();
  value_ = value;
  for (const int rank : line_->holders) wake(rank, now());
  line_->holders = {current_rank()};
}

// These stand in for comm/node/waiting.cpp. A simulated rank has a core of its own, and sees each change at once.
void wake_sleepers(const Flag & /*flag*/) {}
void Waiter::pause(bool /*called_mpi*/) { simulated::idle(); }
void Waiter::pause_on(const Flag & /*flag*/, std::uint64_t /*seen*/) { simulated::idle(); }

}  // namespace nap

// NOLINTBEGIN(bugprone-reserved-identifier): the linker gives these names
extern "C" ssize_t __real_pread(int file, void *to, std::size_t bytes, off_t offset);

/// A rank claims its part of a new segment. As measured on an EPYC, opening and mapping that takes 40 us, and a page
/// fault 2 us: one for each own page, and later one for each other rank's part.
extern "C" ssize_t __wrap_pread(int file, void *to, std::size_t bytes, off_t offset) {
  using namespace nap::simulated;
  spend(40e-6 + 2e-6 * (static_cast<double>(bytes) / 4096 + current_run().ranks_per_node));
  return __real_pread(file, to, bytes, offset);
}
// NOLINTEND(bugprone-reserved-identifier)
