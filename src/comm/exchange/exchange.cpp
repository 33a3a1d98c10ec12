#include "comm/exchange/exchange.hpp"

#include <algorithm>

#include "comm/exchange/planning.hpp"

namespace nap {
namespace {

/// A block solver may multiply by a new number of columns at every step, and each is a unit with buffers of its own.
constexpr std::size_t most_extra_streams = 4;
constexpr std::int64_t uses_until_stale = 256;

/// The channel's tags and one for meetings.
constexpr int tags_of_stream = Channel::tag_count + 1;

std::size_t bytes_of(const Plan &plan) {
  std::size_t indices = 0;
  for (const auto *links : {&plan.on_node_out, &plan.on_node_in, &plan.redistribute_out, &plan.redistribute_in}) {
    for (const Link &link : *links) indices += link.indices.size();
  }
  for (const Contribution &part : plan.gather_out) indices += part.indices.size();
  for (const auto &positions : plan.redistribute_positions) indices += positions.size();
  for (const Origin origin : {owned_values, received_values}) {
    for (const DomainBlock &block : plan.blocks_out[origin]) indices += block.indices.size();
    for (const PlaceInBlock &place : plan.blocks_in[origin]) indices += place.positions.size();
  }
  return indices * sizeof(Index);
}

/// Every message is part of such a list on one of its two ranks.
std::int64_t longest_list(const Plan &plan) {
  std::int64_t gathered = 0;
  for (const Contribution &part : plan.gather_out) gathered += static_cast<std::int64_t>(part.indices.size());
  return std::max<std::int64_t>({plan.send_size, plan.receive_size, plan.inbox_size, gathered});
}

}  // namespace

Transfer &Transfer::operator=(Transfer &&other) noexcept {
  if (stream_) --stream_->in_flight;
  stream_ = std::move(other.stream_);
  slot_ = other.slot_;
  use_ = other.use_;
  stopwatch_ = other.stopwatch_;
  start_time_ = other.start_time_;
  return *this;
}

void Transfer::end() {
  if (Channel *running = channel()) running->end();
  if (stopwatch_ != nullptr) *stopwatch_ += MPI_Wtime() - start_time_;
  *this = {};
}

Exchange::Exchange(std::shared_ptr<Topology> topology, TagBlock tags, Pattern &pattern, const ExchangeOptions &options)
    : topology_(std::move(topology)), tags_(std::move(tags)), pattern_(pattern), options_(options) {
  may_relay_ =
      !options.strategy && options.one_at_a_time && options.order == SumOrder::by_node && has_relays_to_offer();
  settled_ = options.strategy.has_value();
  has_transport_ = !wants_shared_memory();
  if (options.strategy || !options.caller_starts) last_strategy_ = options.strategy.value_or(Strategy::direct);
}

bool Exchange::has_relays_to_offer() const {
  const Layout &layout = topology_->layout();
  return (layout.nodes() > 1 && layout.nodes() < layout.ranks()) || layout.has_domains();
}

void Exchange::set_size(const PatternSize &size) {
  size_ = size;
  longest_lists_[number_of(Strategy::direct)] = size.longest_list;
}

void Exchange::reserve(const Unit &unit) {
  for (const Direction direction : {Direction::forward, Direction::reverse}) {
    Stream &stream = *add_stream(unit, direction);
    ++reserved_streams_;
    if (options_.strategy.value_or(Strategy::direct) != Strategy::direct) continue;
    local_plan();
    stream.slots.front().channels[number_of(Strategy::direct)] = open(stream, Strategy::direct, Transport::messages);
  }
}

const std::shared_ptr<Exchange::Stream> *Exchange::find_stream(const Unit &unit, Direction direction) const {
  for (const auto &stream : streams_) {
    if (stream->direction == direction && stream->unit == unit) return &stream;
  }
  return nullptr;
}

const std::shared_ptr<Exchange::Stream> &Exchange::add_stream(const Unit &unit, Direction direction) {
  // Streams that share a tag have their messages matched in the order in which they were begun.
  int first_tag = *tags_;
  if (!options_.one_at_a_time) {
    const auto *twin = find_stream(unit, direction == Direction::forward ? Direction::reverse : Direction::forward);
    constexpr int units_in_block = tags_in_block / (2 * tags_of_stream);
    first_tag += twin != nullptr ? ((*twin)->first_tag - *tags_) ^ tags_of_stream
                                 : (units_seen_++ % units_in_block * 2 + static_cast<int>(direction)) * tags_of_stream;
  } else if (streams_.size() >= reserved_streams_ + most_extra_streams) {
    streams_.erase(std::min_element(streams_.begin() + static_cast<std::ptrdiff_t>(reserved_streams_), streams_.end(),
                                    [](const auto &a, const auto &b) { return a->last_use < b->last_use; }));
  }
  auto stream = std::make_shared<Stream>(Stream{unit, direction, first_tag});
  stream->last_slot = stream->slots.emplace(stream->slots.end());
  return streams_.emplace_back(std::move(stream));
}

void Exchange::drop_stale_streams() {
  streams_.erase(std::remove_if(streams_.begin() + static_cast<std::ptrdiff_t>(reserved_streams_), streams_.end(),
                                [&](const auto &stream) { return uses_ - stream->last_use > uses_until_stale; }),
                 streams_.end());
}

Exchange::Slot &Exchange::next_slot(Stream &stream) {
  auto slot = std::next(stream.last_slot);
  if (stream.in_flight == stream.slots.size()) slot = stream.slots.emplace(slot);
  else if (slot == stream.slots.end()) slot = stream.slots.begin();
  stream.last_slot = slot;
  // A younger exchange of this stream has ended, so the neighbours have begun this one: ending it adds no waiting.
  if (slot->running != nullptr && slot->running->in_flight()) slot->running->end();
  slot->running = nullptr;
  return *slot;
}

bool Exchange::is_ready(const Unit &unit, Direction direction) const {
  const auto *stream = find_stream(unit, direction);
  if (stream == nullptr || (*stream)->in_flight == (*stream)->slots.size()) return false;
  const auto next = std::next((*stream)->last_slot);
  const Slot &slot = next == (*stream)->slots.end() ? (*stream)->slots.front() : *next;
  return slot.uses < slot.due;
}

Transfer Exchange::prepare(const Unit &unit, Direction direction) {
  if (++uses_ % uses_until_stale == 0 && options_.one_at_a_time) drop_stale_streams();
  const auto *known = find_stream(unit, direction);
  const std::shared_ptr<Stream> &chosen = known != nullptr ? *known : add_stream(unit, direction);
  Stream &stream = *chosen;
  stream.last_use = uses_;
  Slot &slot = next_slot(stream);
  if (slot.uses >= slot.due) upgrade(stream, slot);

  Transfer transfer;
  transfer.stream_ = chosen;
  Strategy strategy = slot.strategy;
  if (slot.tuner && !slot.tuner->finished()) {
    strategy = slot.tuner->next();
    transfer.stopwatch_ = slot.tuner->count_exchange();
    transfer.start_time_ = MPI_Wtime();
  }
  slot.running = slot.channels[number_of(strategy)].get();
  last_strategy_ = slot.running != nullptr ? std::optional(strategy) : std::nullopt;
  has_transport_ = slot.running != nullptr && (slot.running->is_shared() || !wants_shared_memory());
  transfer.slot_ = &slot;
  transfer.use_ = ++slot.uses;
  ++stream.in_flight;
  return transfer;
}

const Plan &Exchange::local_plan() {
  std::optional<Plan> &plan = plans_[number_of(Strategy::direct)];
  if (!plan) plan = direct_plan(topology_->layout(), topology_->rank(), pattern_.neighbours(*topology_));
  return *plan;
}

Plan Exchange::plan_relays(Strategy strategy) {
  std::vector<Ghost> ghosts;
  attempt_together(topology_->comm(), [&] { ghosts = pattern_.ghosts(); });
  return build_plan(*topology_, ghosts, {strategy, options_.smallest_piece, options_.max_count});
}

/// Collective.
const Plan &Exchange::agreed_plan(Strategy strategy) {
  std::optional<Plan> &plan = plans_[number_of(strategy)];
  if (strategy == Strategy::direct) {
    attempt_together(topology_->comm(), [&] { local_plan(); });
  } else if (!plan) {
    plan = plan_relays(strategy);
    const std::int64_t mine = longest_list(*plan);
    check(MPI_Allreduce(&mine, &longest_lists_[number_of(strategy)], 1, MPI_INT64_T, MPI_MAX, topology_->comm()));
  }
  return *plan;
}

const Plan &Exchange::plan_for_rows() {
  // Rows travel only a few times, so planning relays pays only if the ranks have many messages.
  constexpr std::int64_t fewest_messages_to_relay = 8;
  Strategy strategy = options_.strategy.value_or(winner_.value_or(Strategy::direct));
  if (may_relay_ && !winner_ && size_.most_network_owners >= fewest_messages_to_relay) strategy = Strategy::three_step;
  try {
    if (strategy != Strategy::direct) return agreed_plan(strategy);
  } catch (const SharedFailure &) {
    if (options_.strategy) throw;
  }
  return local_plan();
}

bool Exchange::fits(const Unit &unit, Strategy strategy) const {
  return longest_lists_[number_of(strategy)] <= options_.max_count / Channel::words_in(unit);
}

std::unique_ptr<Channel> Exchange::open(const Stream &stream, Strategy strategy, Transport transport) const {
  return Channel::open(topology_, *plans_[number_of(strategy)],
                       {stream.unit, stream.direction, stream.first_tag, transport, options_.order});
}

Traffic Exchange::traffic(Strategy strategy) {
  const auto count = [&](const Plan &plan) {
    Traffic sent = sent_by(plan, topology_->rank());
    const bool shared = wants_shared_memory() && fallback_ == Fault::none;
    sent.between_domains = values_between_domains(plan, topology_->layout(), topology_->rank(), shared);
    return sent;
  };
  const bool known = strategy == Strategy::direct || plans_[number_of(strategy)];
  return known ? count(agreed_plan(strategy)) : count(plan_relays(strategy));
}

std::size_t Exchange::bytes() const {
  std::size_t total = 0;
  for (const auto &plan : plans_) total += plan ? bytes_of(*plan) : 0;
  for (const auto &stream : streams_) {
    for (const Slot &slot : stream->slots) {
      for (const auto &channel : slot.channels) total += channel ? channel->bytes() : 0;
    }
  }
  return total;
}

}  // namespace nap
