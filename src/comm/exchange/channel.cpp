#include "comm/exchange/channel.hpp"

#include <algorithm>
#include <cstdio>
#include <utility>

#include "comm/node/waiting.hpp"

namespace nap {
namespace {

/// The relaying channels between `begin` and `end` in this process, the youngest first. Others need no help to go on.
Channel *first_relaying = nullptr;

// Messages are counted in predefined words, so that no datatype has to be made and freed.
std::size_t word_bytes(const Unit &unit) { return unit.bytes() % 8 == 0 ? 8 : 1; }

/// Says once that a relay seems to be waiting for this rank, or for something else, elsewhere in the program.
class StallAlarm {
 public:
  void count_pause(int rank) {
    static bool has_warned = false;
    if (++pauses_ % 1024 != 0 || has_warned) return;
    if (pauses_ == 1024) since_ = read_clock();
    if (read_clock() - since_ < policy::seconds_before_warning) return;
    has_warned = true;
    std::fprintf(stderr,
                 "node-aware: rank %d has waited %g seconds for a rank that relays its values. If this program's ranks "
                 "take turns, run it with -mat_nap_strategy direct -sf_nap_strategy direct, or with -nap alone.\n",
                 rank, policy::seconds_before_warning);
  }

 private:
  std::uint64_t pauses_ = 0;
  double since_ = 0;
};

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

std::int64_t Channel::words_in(const Unit &unit) { return static_cast<std::int64_t>(unit.bytes() / word_bytes(unit)); }

std::unique_ptr<Channel> Channel::open(const std::shared_ptr<Topology> &topology, const Plan &plan,
                                       const ChannelOptions &options) {
  Buffers buffers(*topology, plan, options.unit.bytes(), options.transport);
  std::unique_ptr<Channel> channel;
  const auto make = [&] { channel = std::make_unique<Channel>(topology, plan, options, std::move(buffers)); };
  if (options.transport == Transport::shared) {
    Faults faults;
    faults.attempt(make);
    topology->arena().agree(faults);
  } else {
    make();
  }
  return channel;
}

Channel::Channel(std::shared_ptr<Topology> topology, const Plan &plan, const ChannelOptions &options, Buffers buffers)
    : topology_(std::move(topology)),
      unit_(options.unit),
      first_tag_(options.first_tag),
      alternates_(buffers.shared() && plan.relays()),
      relays_(plan.relays()),
      buffers_(std::move(buffers)),
      itinerary_(
          make_itinerary(plan, topology_->layout(), topology_->rank(), options.direction, options.order, buffers_)) {
  for (const int rank : itinerary_.partners) partners_.push_back({&buffers_.progress_of(rank), 0});
  if (!partners_.empty()) progress_ = &buffers_.progress_of(topology_->rank());

  for (int copy = 0; copy < (alternates_ ? 2 : 1); ++copy) {
    prepare_messages(itinerary_.across_out, itinerary_.across_in, copy, first_tag_, across_sends_[copy],
                     across_receives_[copy]);
  }
  prepare(on_node_, itinerary_.on_node, first_tag_);
  prepare(to_sender_, itinerary_.to_sender, first_tag_ + 1);
  prepare(from_relay_, itinerary_.from_relay, first_tag_ + 2);
}

Channel::~Channel() { leave_flight(); }

void Channel::prepare(Step &step, const Handover &handover, int tag) {
  auto partner = partners_.begin();
  for (const int rank : itinerary_.partners) {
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
       {&itinerary_.pack, &itinerary_.assemble, &itinerary_.pass_on, &itinerary_.unpack_near, &itinerary_.unpack_far}) {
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

void Channel::run(const std::vector<Move> &moves, Delivery *aside) {
  for (const Move &move : moves) {
    const Array from = move.from[0] != nullptr ? Array{move.from[copy()]} : source_;
    const Array to = move.to[0] != nullptr ? Array{move.to[copy()]} : target_;
    if (move.clears_first > 0) unit_.clear(to.data, move.clears_first);
    if (aside != nullptr && move.to[0] == nullptr) aside->add(move.map, from);
    else unit_.move(move.map, from, to, move.combines ? how_ : Combine::replace);
  }
}

// A short list and its counter are in another core's cache. Fetching them together costs only one delay.
template <void (*prefetch)(const void *)>
void Channel::ask_for_first_lines(const std::vector<Move> &moves, Buffer Move::*side) const {
  constexpr std::size_t shortest_line = 64;
  for (const Move &move : moves) {
    const std::size_t bytes = std::min(move.map.size() * unit_.bytes(), 4 * shortest_line);
    for (std::size_t offset = 0; offset < bytes; offset += shortest_line) prefetch((move.*side)[copy()] + offset);
  }
}

// MPI matches the messages of one tag in the order of their start, so a relay must not let a channel overtake another.
bool Channel::is_behind(bool Channel::*started) const {
  for (const Channel *older = next_relaying_; older != nullptr; older = older->next_relaying_) {
    if (older->first_tag_ == first_tag_ && older->topology_ == topology_ && !(older->*started)) return true;
  }
  return false;
}

void Channel::try_to_send() {
  if (sent_across_ || is_behind(&Channel::sent_across_) || !complete(to_sender_, packed_mark())) return;
  run(itinerary_.assemble);
  across_sends_[message_copy()].start();
  sent_across_ = true;
}

void Channel::try_to_pass_on() {
  if (passed_on_ || is_behind(&Channel::passed_on_) || !across_receives_[message_copy()].test()) return;
  run(itinerary_.pass_on);
  publish(arrived_mark());
  from_relay_.sends.start();
  passed_on_ = true;
}

template <class Condition>
void Channel::wait_until(Condition done) {
  StallAlarm alarm;
  for (Waiter waiter(*topology_); !done();) {
    bool called_mpi = false;
    const auto advance = [&](Channel &channel) {
      called_mpi = called_mpi || !channel.passed_on_;
      channel.try_to_send();
      channel.try_to_pass_on();
    };
    for (Channel *channel = first_relaying; channel != nullptr; channel = channel->next_relaying_) advance(*channel);
    if (!relays_) advance(*this);
    if (done()) return;
    waiter.pause(called_mpi);
    if (may_stall_) alarm.count_pause(topology_->rank());
  }
}

void Channel::begin(Array source, Array target, Combine how) {
  // We are about to write the copy that was read two exchanges ago. A partner that has begun the last one has ended
  // that. Under `direct` this never waits, because our last exchange read from every partner.
  const std::uint64_t previous = packed_mark();
  for (Partner &partner : partners_) {
    if (!has_reached(partner, previous)) wait_until([&] { return has_reached(partner, previous); });
  }
  ++exchanges_;
  if (progress_ != nullptr) {
    prefetch_to_write(progress_);
    ask_for_first_lines<prefetch_to_write>(itinerary_.pack, &Move::to);
  }
  source_ = source;
  target_ = target;
  how_ = how;
  across_receives_[message_copy()].start();
  for (Step *step : {&to_sender_, &on_node_, &from_relay_}) step->receives.start();
  run(itinerary_.pack);
  publish(packed_mark());
  to_sender_.sends.start();
  on_node_.sends.start();

  sent_across_ = itinerary_.across_out.empty();
  passed_on_ = itinerary_.across_in.empty();
  unpacked_near_ = false;
  in_flight_ = true;
  if (relays_) next_relaying_ = std::exchange(first_relaying, this);
  try_to_send();
}

void Channel::poll() {
  try_to_send();
  if (!passed_on_) try_to_pass_on();
  else if (on_node_.receives.test()) across_sends_[message_copy()].test();
}

void Channel::start_sends() {
  if (!sent_across_) wait_until([&] { return sent_across_; });
}

void Channel::unpack_near(Delivery *aside) {
  if (unpacked_near_) return;
  ask_for_first_lines<prefetch_to_read>(itinerary_.unpack_near, &Move::from);
  wait_until([&] { return complete(on_node_, packed_mark()); });
  run(itinerary_.unpack_near, aside);
  unpacked_near_ = true;
}

Delivery Channel::end_aside() {
  Delivery delivery{unit_, target_, how_};
  finish(&delivery);
  return delivery;
}

void Channel::finish(Delivery *aside) {
  if (!in_flight_) return;
  unpack_near(aside);
  wait_until([&] { return sent_across_ && passed_on_ && complete(from_relay_, arrived_mark()); });
  run(itinerary_.unpack_far, aside);
  if (sent_.messages > 0) {
    wait_until([&] {
      return across_sends_[message_copy()].test() && to_sender_.sends.test() && on_node_.sends.test() &&
             from_relay_.sends.test();
    });
  }
  leave_flight();
}

void Channel::leave_flight() {
  if (!std::exchange(in_flight_, false) || !relays_) return;
  Channel **link = &first_relaying;
  while (*link != this) link = &(*link)->next_relaying_;
  *link = next_relaying_;
}

}  // namespace nap
