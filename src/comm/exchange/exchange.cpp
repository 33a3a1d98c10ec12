#include "comm/exchange/exchange.hpp"

#include <algorithm>

#include "comm/mpi/immortal.hpp"

namespace nap {
namespace {

/// Those of `direct`, and those of the relays.
constexpr int tags_of_stream = 2 * Channel::tag_count;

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

}  // namespace

Transfer &Transfer::operator=(Transfer &&other) noexcept {
  if (stream_) --stream_->in_flight;
  stream_ = std::move(other.stream_);
  berth_ = other.berth_;
  use_ = other.use_;
  stopwatch_ = other.stopwatch_;
  start_time_ = other.start_time_;
  return *this;
}

void Transfer::end() {
  if (Channel *running = channel()) running->end();
  if (stopwatch_ != nullptr) *stopwatch_ += read_clock() - start_time_;
  *this = {};
}

Exchange::Exchange(std::shared_ptr<Topology> topology, TagBlock tags, Pattern &pattern, const ExchangeOptions &options)
    : topology_(std::move(topology)), tags_(std::move(tags)), pattern_(pattern), options_(options) {
  // Without relays there is no reason to sum in another order than the caller's.
  if (options.caller_starts && !has_relays_to_offer()) options_.order = SumOrder::by_rank;
  has_transport_ = !wants_shared_memory();
  if (options.strategy || !options.caller_starts) last_strategy_ = options.strategy.value_or(Strategy::direct);
  place_in_all_ = all().insert(all().end(), this);
}

Exchange::~Exchange() {
  all().erase(place_in_all_);
  if (reserved_streams_ > 0 && uses_ < uses_before_upgrade_) ++topology_->experience().unrepaid_upgrades;
}

std::list<Exchange *> &Exchange::all() {
  static Immortal<std::list<Exchange *>> list;
  return *list;
}

bool Exchange::has_relays_to_offer() const {
  const Layout &layout = topology_->layout();
  return layout.has_relays() || layout.has_domains();
}

void Exchange::set_size(const PatternSize &size) {
  size_ = size;
  // A caller that cannot run the exchange itself has its values pass through our buffers anyway.
  uses_before_upgrade_ =
      policy::uses_before_upgrade(size.longest_list, options_.caller_starts ? size.most_scattered : size.longest_list);
  longest_lists_[number_of(Strategy::direct)] = size.longest_list;
  // Without relays, the caller's own exchange has the same bits and sends the same messages.
  for (std::size_t i = 0; i < reserved_streams_ && size.expects_short_life && !has_relays_to_offer(); ++i) {
    streams_[i]->caller_starts = true;
    streams_[i]->berths.front().channels = {};
  }
  Experience &experience = topology_->experience();
  experience.gap_between_looks = policy::shortest_gap_between_looks;
  experience.reductions_until_look = std::min(experience.reductions_until_look, experience.gap_between_looks);
}

void Exchange::reserve(const Unit &unit, bool expects_short_life) {
  for (const Direction direction : {Direction::forward, Direction::reverse}) {
    Stream &stream = *add_stream(unit, direction);
    ++reserved_streams_;
    if (options_.strategy.value_or(Strategy::direct) == Strategy::direct &&
        (!expects_short_life || has_relays_to_offer()))
      open_alone(stream, stream.berths.front(), Strategy::direct);
  }
}

const std::shared_ptr<Exchange::Stream> *Exchange::find_stream(const Unit &unit, Direction direction) const {
  for (const auto &stream : streams_) {
    if (stream->direction == direction && stream->unit == unit) return &stream;
  }
  return nullptr;
}

const std::shared_ptr<Exchange::Stream> &Exchange::add_stream(const Unit &unit, Direction direction) {
  // Exchanges that run one at a time need no tags of their own. Other streams may be begun in any order, so they do.
  int first_tag = *tags_;
  if (!options_.one_at_a_time) {
    constexpr int units_in_block = tags_in_block / (2 * tags_of_stream);
    const auto *twin = find_stream(unit, direction == Direction::forward ? Direction::reverse : Direction::forward);
    if (twin != nullptr ? (*twin)->first_tag < 0 : units_seen_ == units_in_block) first_tag = -1;
    else
      first_tag += (2 * (twin != nullptr ? ((*twin)->first_tag - *tags_) / (2 * tags_of_stream) : units_seen_++) +
                    static_cast<int>(direction)) *
                   tags_of_stream;
  } else if (streams_.size() >= reserved_streams_ + policy::most_extra_streams) {
    streams_.erase(std::min_element(streams_.begin() + static_cast<std::ptrdiff_t>(reserved_streams_), streams_.end(),
                                    [](const auto &a, const auto &b) { return a->last_use < b->last_use; }));
  }
  auto stream = std::make_shared<Stream>(Stream{unit, direction, first_tag, options_.caller_starts});
  stream->last_berth = stream->berths.emplace(stream->berths.end());
  return streams_.emplace_back(std::move(stream));
}

void Exchange::drop_stale_streams() {
  streams_.erase(
      std::remove_if(streams_.begin() + static_cast<std::ptrdiff_t>(reserved_streams_), streams_.end(),
                     [&](const auto &stream) { return uses_ - stream->last_use > policy::uses_until_stale; }),
      streams_.end());
}

Exchange::Berth &Exchange::next_berth(Stream &stream) {
  auto berth = std::next(stream.last_berth);
  if (stream.in_flight == stream.berths.size()) berth = stream.berths.emplace(berth);
  else if (berth == stream.berths.end()) berth = stream.berths.begin();
  stream.last_berth = berth;
  // A younger exchange of this stream has ended, so the neighbours have begun this one: ending it adds no waiting.
  if (berth->running != nullptr && berth->running->in_flight()) berth->running->end();
  berth->running = nullptr;
  return *berth;
}

bool Exchange::has_work(const Stream &stream, const Berth &berth, Occasion occasion) const {
  if (occasion == Occasion::neighbourwise || berth.uses < berth.work_due) return false;
  // A solver's own objects will be used often, but a caller that can do without us gains little unless we relay.
  const bool will_repay = occasion == Occasion::solve && !options_.may_be_fleeting &&
                          (!(options_.caller_starts || size_.expects_short_life) || may_relay(stream));
  return will_repay || berth.uses >= uses_before_upgrade_;
}

bool Exchange::is_ready(const Unit &unit, Direction direction, Occasion occasion) const {
  const auto *stream = find_stream(unit, direction);
  if (stream == nullptr || (*stream)->in_flight == (*stream)->berths.size()) return false;
  const auto next = std::next((*stream)->last_berth);
  const Berth &berth = next == (*stream)->berths.end() ? (*stream)->berths.front() : *next;
  return berth.uses > 0 && !has_work(**stream, berth, occasion);
}

Transfer Exchange::prepare(const Unit &unit, Direction direction, Occasion occasion, bool rounds) {
  if (++uses_ % policy::uses_until_stale == 0 && options_.one_at_a_time) drop_stale_streams();
  if (reserved_streams_ > 0 && uses_ == uses_before_upgrade_) topology_->experience().unrepaid_upgrades = 0;
  const auto *known = find_stream(unit, direction);
  const std::shared_ptr<Stream> &chosen = known != nullptr ? *known : add_stream(unit, direction);
  Stream &stream = *chosen;
  stream.last_use = uses_;
  Berth &berth = next_berth(stream);
  if (berth.uses == 0) start(stream, berth);
  if (has_work(stream, berth, occasion)) do_work(stream, berth);

  const bool is_lone = occasion == Occasion::neighbourwise;
  const bool is_timed = !is_lone && berth.tuner && !berth.tuner->finished();
  const Strategy strategy = is_lone ? lone_strategy(berth) : is_timed ? berth.tuner->next() : berth.strategy;
  // The caller's sums would have other bits than those of a relay that may come later.
  if (rounds && options_.order == SumOrder::by_node && stream.first_tag >= 0 && fits(unit, strategy))
    open_alone(stream, berth, strategy);
  Transfer transfer;
  transfer.stream_ = chosen;
  if (is_timed) {
    transfer.stopwatch_ = berth.tuner->count_exchange();
    transfer.start_time_ = read_clock();
  }
  berth.running = berth.channels[number_of(strategy)].get();
  if (berth.running != nullptr) berth.running->set_may_stall(is_lone && strategy != Strategy::direct);
  last_strategy_ = berth.running != nullptr ? std::optional(strategy) : std::nullopt;
  has_transport_ = berth.running != nullptr && (berth.running->is_shared() || !wants_shared_memory());
  transfer.berth_ = &berth;
  transfer.use_ = ++berth.uses;
  was_lone_ = is_lone;
  berth.lone_uses += is_lone ? 1 : 0;
  ++stream.in_flight;
  return transfer;
}

const Plan &Exchange::local_plan() {
  std::optional<Plan> &plan = plans_[number_of(Strategy::direct)];
  if (!plan) plan = direct_plan(topology_->layout(), topology_->rank(), pattern_.neighbours(*topology_));
  return *plan;
}

bool Exchange::fits(const Unit &unit, Strategy strategy) const {
  return longest_lists_[number_of(strategy)] <= options_.max_count / Channel::words_in(unit);
}

std::unique_ptr<Channel> Exchange::open(const Stream &stream, Strategy strategy, Transport transport) const {
  const int first_tag = stream.first_tag + (strategy == Strategy::direct ? 0 : Channel::tag_count);
  return Channel::open(topology_, *plans_[number_of(strategy)],
                       {stream.unit, stream.direction, first_tag, transport, options_.order});
}

/// Local. Opens a channel over messages, if there is none.
void Exchange::open_alone(const Stream &stream, Berth &berth, Strategy strategy) {
  std::unique_ptr<Channel> &channel = berth.channels[number_of(strategy)];
  if (channel) return;
  if (strategy == Strategy::direct) local_plan();
  channel = open(stream, strategy, Transport::messages);
}

Traffic Exchange::traffic(Strategy strategy) {
  const auto count = [&](const Plan &plan) {
    Traffic sent = sent_by(plan, topology_->rank());
    const bool shared = wants_shared_memory() && fallback_ == Fault::none;
    sent.between_domains = values_between_domains(plan, topology_->layout(), topology_->rank(), shared);
    return sent;
  };
  const PlanningScope scope{*this};
  const bool known = strategy == Strategy::direct || plans_[number_of(strategy)];
  return known ? count(agreed_plan(strategy)) : count(planning().plan(strategy));
}

std::size_t Exchange::bytes() const {
  std::size_t total = 0;
  for (const auto &plan : plans_) total += plan ? bytes_of(*plan) : 0;
  for (const auto &stream : streams_) {
    for (const Berth &berth : stream->berths) {
      for (const auto &channel : berth.channels) total += channel ? channel->bytes() : 0;
    }
  }
  return total;
}

}  // namespace nap
