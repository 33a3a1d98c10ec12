#include "comm/exchange/plans.hpp"

#include "comm/collective/reducer.hpp"
#include "comm/exchange/channel.hpp"

namespace nap {
namespace {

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

Planning &Plans::planning() {
  const PlanOptions options{Strategy::direct, options_.smallest_piece, options_.max_count};
  return planning_ ? *planning_ : planning_.emplace(topology_, pattern_, options, options_.transport);
}

const Survey &Plans::survey() { return survey_ ? *survey_ : survey_.emplace(planning().survey()); }

const Plan &Plans::direct() {
  std::optional<Plan> &plan = plans_[number_of(Strategy::direct)];
  if (!plan) plan = direct_plan(topology_.layout(), topology_.rank(), pattern_.neighbours(topology_));
  return *plan;
}

const Plan &Plans::agreed(Strategy strategy) {
  std::optional<Plan> &plan = plans_[number_of(strategy)];
  if (strategy != Strategy::direct) {
    if (!plan) plan = planning().plan(strategy, &longest_lists_[number_of(strategy)]);
    return *plan;
  }
  Faults faults;
  faults.attempt([&] { direct(); });
  topology_.reducer().agree(faults);
  return direct();
}

const Plan *Plans::find(Strategy strategy) const {
  const std::optional<Plan> &plan = plans_[number_of(strategy)];
  return plan ? &*plan : nullptr;
}

Traffic Plans::traffic(Strategy strategy, bool shares_memory) {
  const auto count = [&](const Plan &plan) {
    Traffic sent = sent_by(plan, topology_.rank());
    sent.between_domains = values_between_domains(plan, topology_.layout(), topology_.rank(), shares_memory);
    return sent;
  };
  const bool is_known = strategy == Strategy::direct || find(strategy) != nullptr;
  return is_known ? count(agreed(strategy)) : count(planning().plan(strategy));
}

bool Plans::fits(const Unit &unit, Strategy strategy) const {
  return longest_lists_[number_of(strategy)] <= options_.max_count / Channel::words_in(unit);
}

std::size_t Plans::bytes() const {
  std::size_t total = 0;
  for (const auto &plan : plans_) total += plan ? bytes_of(*plan) : 0;
  return total;
}

}  // namespace nap
