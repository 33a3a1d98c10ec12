#include "comm/exchange/exchange.hpp"

#include <algorithm>

namespace nap {
namespace {

std::size_t bytes_of(const Plan &plan) {
  std::size_t indices = 0;
  for (const auto *links : {&plan.on_node_out, &plan.on_node_in, &plan.redistribute_out, &plan.redistribute_in}) {
    for (const Link &link : *links) indices += link.indices.size();
  }
  for (const Contribution &part : plan.gather_out) indices += part.indices.size();
  for (const auto &positions : plan.redistribute_positions) indices += positions.size();
  return indices * sizeof(Index);
}

}  // namespace

Exchange::Exchange(std::shared_ptr<Topology> topology, std::vector<Ghost> ghosts, const ExchangeOptions &options)
    : topology_(std::move(topology)), ghosts_(std::move(ghosts)), options_(options) {
  // The strategies differ only where there are several nodes and one of them has several ranks.
  const Layout &layout = topology_->layout();
  chosen_ = options.strategy.value_or(Strategy::direct);
  settled_ = options.strategy || layout.nodes() == 1 || layout.nodes() == layout.ranks();
}

Plan Exchange::plan(Strategy strategy) const {
  return build_plan(*topology_, ghosts_, {strategy, options_.smallest_piece, options_.max_count});
}

const std::shared_ptr<Channel> *Exchange::idle_channel(const Unit &unit, Direction direction) const {
  for (const auto &channel : routes_[static_cast<int>(strategy())].channels) {
    if (!channel->in_flight() && channel->carries(unit, direction)) return &channel;
  }
  return nullptr;
}

void Exchange::prepare(const Unit &unit, Direction direction) {
  try {
    if (tuning_is_due()) tune();
    if (idle_channel(unit, direction) == nullptr) open_channel(unit, direction);
  } catch (const SharedFailure &failure) {
    if (settled_ || exchanges_ < exchanges_before_tuning) throw;
    tuning_failure_ = failure.what();
    // A candidate that cannot be built has lost.
    settle(Strategy::direct);
    prepare(unit, direction);
  }
}

void Exchange::tune() {
  if (tuner_) {
    timings_ = tuner_->timings(topology_->comm());
    return settle(Tuner::winner(timings_));
  }
  const Prospects prospects = survey(*topology_, ghosts_);
  if (!prospects.two_step && !prospects.three_step) return settle(Strategy::direct);
  attempt_together(topology_->comm(),
                   [&] { tuner_ = std::make_shared<Tuner>(prospects.two_step, prospects.three_step); });
}

void Exchange::settle(Strategy strategy) {
  chosen_ = strategy;
  settled_ = true;
  for (Route &route : routes_) {
    if (&route != &routes_[static_cast<int>(strategy)]) route = {};
  }
}

void Exchange::open_channel(const Unit &unit, Direction direction) {
  Route &route = routes_[static_cast<int>(strategy())];
  if (!route.plan) route.plan = plan(strategy());

  // Block solvers may use a new number of columns at every step.
  constexpr std::size_t max_channels = 16;
  auto &channels = route.channels;
  if (channels.size() >= max_channels) {
    const auto newest_idle = std::find_if(channels.rbegin(), channels.rend(), [](auto &c) { return !c->in_flight(); });
    if (newest_idle != channels.rend()) channels.erase(std::next(newest_idle).base());
  }
  attempt_together(topology_->comm(), [&] { channels.reserve(channels.size() + 1); });
  channels.push_back(Channel::open(topology_, *route.plan, unit, direction, options_.transport, options_.max_count));
  if (channels.back()->fallback() != nullptr) fallback_ = channels.back()->fallback();
}

Transfer Exchange::begin(const Unit &unit, Direction direction, Array source, Array target, Combine how) {
  Transfer transfer;
  transfer.channel_ = *idle_channel(unit, direction);
  if (!settled_) {
    ++exchanges_;
    if (double *total = tuner_ ? tuner_->count_exchange() : nullptr) {
      transfer.stopwatch_ = {tuner_, total};
      transfer.started_ = MPI_Wtime();
    }
  }
  transfer->begin(source, target, how);
  return transfer;
}

void Transfer::end() {
  channel_->end();
  if (stopwatch_) *stopwatch_ += MPI_Wtime() - started_;
  *this = {};
}

Traffic Exchange::traffic(Strategy strategy) {
  const std::optional<Plan> &known = routes_[static_cast<int>(strategy)].plan;
  return known ? sent_by(*known, topology_->rank()) : sent_by(plan(strategy), topology_->rank());
}

std::size_t Exchange::bytes() const {
  std::size_t total = ghosts_.size() * sizeof(Ghost);
  for (const Route &route : routes_) {
    if (route.plan) total += bytes_of(*route.plan);
    for (const auto &channel : route.channels) total += channel->bytes();
  }
  return total;
}

}  // namespace nap
