#include "comm/exchange/channel.hpp"

#include <sched.h>

#include <algorithm>

namespace nap {
namespace {

/// The channels between `begin` and `end` in this process.
Channel *first_in_flight = nullptr;

// Messages are counted in predefined words: SimGrid copies a derived type's data when a persistent request is made.
std::size_t word_bytes(const Unit &unit) { return unit.bytes() % 8 == 0 ? 8 : 1; }
std::int64_t words_in(const Unit &unit) { return static_cast<std::int64_t>(unit.bytes() / word_bytes(unit)); }

/// Every message is part of such a list on one of its two ranks.
std::int64_t longest_list(const Plan &plan) {
  std::int64_t gathered = 0;
  for (const Contribution &part : plan.gather_out) gathered += static_cast<std::int64_t>(part.indices.size());
  return std::max<std::int64_t>({plan.send_size, plan.receive_size, plan.inbox_size, gathered});
}

void relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

void prefetch_to_read(const void *address) { __builtin_prefetch(address); }

void prefetch_to_write(const void *address) {
#if defined(__x86_64__)
  // The builtin asks only to read, unless the whole file is compiled for newer processors.
  asm volatile("prefetchw %0" : : "m"(*static_cast<const char *>(address)));
#else
  __builtin_prefetch(address, 1);
#endif
}

}  // namespace

Channel::Channel(std::shared_ptr<Topology> topology, const Unit &unit, Direction direction)
    : topology_(std::move(topology)), unit_(unit), direction_(direction) {}

Channel::~Channel() { leave_flight(); }

std::shared_ptr<Channel> Channel::open(const std::shared_ptr<Topology> &topology, const Plan &plan, const Unit &unit,
                                       Direction direction, Transport transport, std::int64_t max_count) {
  const int first_tag = topology->take_tags(3);
  Faults faults;
  if (words_in(unit) * longest_list(plan) > max_count) faults.note(Fault::too_large);
  // Before any memory is sought for it. One word a unit has been checked by the planner.
  if (words_in(unit) > 1) faults.raise_together(topology->comm());
  Buffers buffers;
  buffers.allocate(*topology, plan, unit.bytes(), transport, faults);
  std::shared_ptr<Channel> channel;
  faults.attempt([&] {
    channel = std::make_shared<Channel>(topology, unit, direction);
    channel->buffers_ = std::move(buffers);
    channel->connect(plan, first_tag);
  });
  faults.raise_together(topology->comm());
  return channel;
}

void Channel::connect(const Plan &plan, int first_tag) {
  schedule_ = make_schedule(plan, topology_->layout(), topology_->rank(), direction_, buffers_);
  for (const int rank : schedule_.partners) partners_.push_back({&buffers_.header_of(rank).progress, 0});
  if (!partners_.empty()) progress_ = &buffers_.header_of(topology_->rank()).progress;

  for (int copy = 0; copy < 2; ++copy) {
    prepare_messages(schedule_.across_out, schedule_.across_in, copy, first_tag, across_sends_[copy],
                     across_receives_[copy]);
  }
  prepare(on_node_, schedule_.on_node, first_tag);
  prepare(to_sender_, schedule_.to_sender, first_tag + 1);
  prepare(from_relay_, schedule_.from_relay, first_tag + 2);
}

void Channel::prepare(Step &step, const Handover &handover, int tag) {
  auto partner = partners_.begin();
  for (const int rank : schedule_.partners) {
    if (handover.awaited.count(rank) != 0) step.awaited.push_back(&*partner);
    ++partner;
  }
  prepare_messages(handover.out, handover.in, 0, tag, step.sends, step.receives);
}

void Channel::prepare_messages(const std::vector<Message> &out, const std::vector<Message> &in, int copy, int tag,
                               Requests &sends, Requests &receives) {
  MPI_Datatype word = word_bytes(unit_) == 8 ? MPI_UINT64_T : MPI_BYTE;
  const auto count_of = [&](const Message &m) { return static_cast<int>(m.count * words_in(unit_)); };
  for (const Message &m : out) {
    check(MPI_Send_init(m.data[copy], count_of(m), word, m.peer, tag, topology_->comm(), sends.add()));
    if (copy == 0) sent_.add_message(m.count);
  }
  for (const Message &m : in) {
    check(MPI_Recv_init(m.data[copy], count_of(m), word, m.peer, tag, topology_->comm(), receives.add()));
    if (copy == 0) received_.add_message(m.count);
  }
}

std::size_t Channel::bytes() const {
  std::size_t total = buffers_.bytes();
  for (const auto *phase :
       {&schedule_.pack, &schedule_.assemble, &schedule_.pass_on, &schedule_.unpack_near, &schedule_.unpack_far}) {
    for (const Move &move : *phase) total += sizeof(move) + move.map.bytes();
  }
  return total;
}

// Release: whoever sees the mark sees the values before it, and knows that our reads of earlier exchanges are over.
void Channel::publish(std::uint64_t mark) {
  if (progress_ != nullptr) progress_->store(mark, std::memory_order_release);
}

bool Channel::has_reached(Partner &partner, std::uint64_t mark) {
  if (partner.seen < mark) partner.seen = partner.progress->load(std::memory_order_acquire);
  return partner.seen >= mark;
}

bool Channel::complete(Step &step, std::uint64_t mark) {
  for (Partner *partner : step.awaited) {
    if (!has_reached(*partner, mark)) return false;
  }
  return step.receives.test();
}

void Channel::run(const std::vector<Move> &moves) {
  for (const Move &move : moves) {
    const Array from = move.from[0] != nullptr ? Array{move.from[copy()]} : source_;
    const Array to = move.to[0] != nullptr ? Array{move.to[copy()]} : target_;
    if (move.clears_first > 0) unit_.clear(to.data, move.clears_first);
    unit_.move(move.map, from, to, move.combines ? how_ : Combine::replace);
  }
}

// A short list's lines and its counter are in another core's cache. Asked for together, they cost one delay, not one
// each.
template <void (*prefetch)(const void *)>
void Channel::ask_for_first_lines(const std::vector<Move> &moves, Buffer Move::*side) const {
  constexpr std::size_t shortest_line = 64;
  for (const Move &move : moves) {
    const std::size_t bytes = std::min(move.map.size() * unit_.bytes(), 4 * shortest_line);
    for (std::size_t offset = 0; offset < bytes; offset += shortest_line) prefetch((move.*side)[copy()] + offset);
  }
}

void Channel::try_to_send() {
  if (sent_across_ || !complete(to_sender_, packed_mark())) return;
  run(schedule_.assemble);
  across_sends_[copy()].start();
  sent_across_ = true;
}

void Channel::try_to_pass_on() {
  if (passed_on_ || !across_receives_[copy()].test()) return;
  run(schedule_.pass_on);
  publish(arrived_mark());
  from_relay_.sends.start();
  passed_on_ = true;
}

template <class Condition>
void Channel::wait_until(Condition done) {
  // A neighbour on a core of its own usually answers before a call to MPI would return. One that shares our core
  // cannot answer until we yield, and every call to MPI before that only keeps it waiting.
  const bool crowded = topology_->oversubscribed();
  const unsigned quiet_turns = crowded ? 0 : 256;
  const unsigned turns_between_probes = crowded ? 16 : 1;
  for (unsigned turn = 1; !done(); ++turn) {
    bool called_mpi = false;
    for (Channel *channel = first_in_flight; channel != nullptr; channel = channel->next_in_flight_) {
      called_mpi = called_mpi || !channel->passed_on_;
      channel->try_to_send();
      channel->try_to_pass_on();
    }
    if (done()) return;
    if (turn <= quiet_turns) {
      relax();
      continue;
    }
    // The rank we wait for may itself be waiting for one of the application's messages, which only MPI can move.
    int found = 0;
    if (!called_mpi && turn % turns_between_probes == 0) {
      check(MPI_Iprobe(MPI_ANY_SOURCE, Topology::unused_tag, topology_->comm(), &found, MPI_STATUS_IGNORE));
    }
    if ((crowded && !called_mpi) || turn % 8 == 0) sched_yield();
  }
}

void Channel::begin(Array source, Array target, Combine how) {
  // We are about to write the copy that was read two exchanges ago. A partner that has begun the last one has ended
  // that.
  const std::uint64_t previous = packed_mark();
  for (Partner &partner : partners_) {
    if (!has_reached(partner, previous)) wait_until([&] { return has_reached(partner, previous); });
  }
  ++exchanges_;
  if (progress_ != nullptr) {
    prefetch_to_write(progress_);
    ask_for_first_lines<prefetch_to_write>(schedule_.pack, &Move::to);
  }
  source_ = source;
  target_ = target;
  how_ = how;
  across_receives_[copy()].start();
  for (Step *step : {&to_sender_, &on_node_, &from_relay_}) step->receives.start();
  run(schedule_.pack);
  publish(packed_mark());
  to_sender_.sends.start();
  on_node_.sends.start();

  sent_across_ = schedule_.across_out.empty();
  passed_on_ = schedule_.across_in.empty();
  unpacked_near_ = false;
  in_flight_ = true;
  next_in_flight_ = first_in_flight;
  first_in_flight = this;
  try_to_send();
}

void Channel::poll() {
  try_to_send();
  if (!passed_on_) try_to_pass_on();
  else if (on_node_.receives.test()) across_sends_[copy()].test();
}

void Channel::start_sends() {
  if (!sent_across_) wait_until([&] { return sent_across_; });
}

void Channel::end_on_node() {
  if (unpacked_near_) return;
  ask_for_first_lines<prefetch_to_read>(schedule_.unpack_near, &Move::from);
  wait_until([&] { return complete(on_node_, packed_mark()); });
  run(schedule_.unpack_near);
  unpacked_near_ = true;
}

void Channel::end() {
  end_on_node();
  wait_until([&] { return sent_across_ && passed_on_ && complete(from_relay_, arrived_mark()); });
  run(schedule_.unpack_far);
  if (sent_.messages > 0) {
    wait_until([&] {
      return across_sends_[copy()].test() && to_sender_.sends.test() && on_node_.sends.test() &&
             from_relay_.sends.test();
    });
  }
  leave_flight();
}

void Channel::leave_flight() {
  if (!in_flight_) return;
  Channel **link = &first_in_flight;
  while (*link != this) link = &(*link)->next_in_flight_;
  *link = next_in_flight_;
  in_flight_ = false;
}

}  // namespace nap
