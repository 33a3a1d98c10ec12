#include "tools/simulate/solver/matrix.hpp"

#include "comm/collective/reducer.hpp"
#include "comm/policy/investment.hpp"
#include "kernel/spmv/spmv.hpp"

namespace nap {
namespace simulated {
namespace {

/// A double whose copies take time.
struct Charged {
  Charged operator-() const { return {-value}; }
  double value;
};

template <Combine how>
void move_charged(const IndexMap &map, Array source, Array target) {
  spend(static_cast<double>(map.size() * sizeof(double)) / current_run().machine.shared.rate);
  detail::move<how, double>(map, source, target, 1);
}

}  // namespace
}  // namespace simulated

template <>
void detail::move<Combine::replace, simulated::Charged>(const IndexMap &map, Array source, Array target,
                                                        std::ptrdiff_t /*width*/) {
  simulated::move_charged<Combine::replace>(map, source, target);
}
template <>
void detail::move<Combine::add, simulated::Charged>(const IndexMap &map, Array source, Array target,
                                                    std::ptrdiff_t /*width*/) {
  simulated::move_charged<Combine::add>(map, source, target);
}

namespace simulated {

std::shared_ptr<Topology> world_topology() {
  TopologyOptions options;
  options.processors = current_run().ranks_per_node;
  std::shared_ptr<Topology> topology = Topology::of(MPI_COMM_WORLD, options);
  if (Reducer::find(MPI_COMM_WORLD) != nullptr) return topology;
  Reducer::attach(MPI_COMM_WORLD, topology);
  for (std::uint64_t i = 0; i < policy::reductions_before_sharing; ++i) topology->reducer().agree({});
  if (topology->node_size() > 1) topology->arena().agree({});
  return topology;
}

SimulatedMatrix::SimulatedMatrix(const SpreadMatrix &matrix) : part_(matrix[current_rank()]) {
  for (Index i = 0; i < part_.columns; ++i) sources_[0].push_back(static_cast<double>(make_key(current_rank(), i)));
  for (const Ghost &ghost : part_.ghosts) expected_[0].push_back(static_cast<double>(key_of(ghost)));
  sources_[1] = expected_[0];
  expected_[1].resize(part_.columns);
  for (const Link &reader : part_.neighbours.readers) {
    for (const Index index : reader.indices) expected_[1][index] += sources_[0][index];
  }
  targets_ = expected_;
}

void SimulatedMatrix::set_up_exchange(const ExchangeOptions &options, bool postpones) {
  const std::shared_ptr<Topology> topology = world_topology();
  exchange_ = std::make_unique<Exchange>(topology, topology->tags().take(topology->comm()), *this, options);
  exchange_->reserve(Unit::of<Charged>());
  std::int64_t largest[2] = {};
  for (const std::vector<Link> *side : {&part_.neighbours.readers, &part_.neighbours.owners}) {
    std::int64_t values = 0, far_peers = 0;
    for (const Link &link : *side) {
      values += static_cast<std::int64_t>(link.indices.size());
      far_peers += topology->is_on_node(link.peer) ? 0 : 1;
    }
    largest[0] = std::max(largest[0], values);
    largest[1] = std::max(largest[1], far_peers);
  }
  topology->reducer().allreduce(largest, 2, largest_integer());
  exchange_->set_size({largest[0], largest[1]});
  if (!postpones) exchange_->upgrade_reserved(NeighbourwiseRelays::never);
}

double SimulatedMatrix::seconds_of(std::int64_t entries) const {
  const Machine::Local &local = current_run().machine.local;
  return static_cast<double>(entries) * (has_copy_ ? local.our_nonzero : local.stock_nonzero);
}

void SimulatedMatrix::expect_uses(int uses) {
  constexpr policy::CopyTerms terms = policy::cached_sliced_copy;
  if (!policy::is_repaid_by({terms.layout + terms.values, terms.saving}, uses)) return;
  spend((terms.layout + terms.values) * seconds_of(part_.diagonal_entries + part_.off_diagonal_entries));
  has_copy_ = true;
}

void SimulatedMatrix::multiply(bool transposed) {
  if (transposed) spend(seconds_of(part_.off_diagonal_entries));
  if (exchange_) multiply_node_aware(transposed);
  else multiply_as_stock(transposed);
  if (!transposed) spend(seconds_of(part_.off_diagonal_entries));
}

// Its packing is free, as it is in PETSc for a contiguous list.
void SimulatedMatrix::multiply_as_stock(bool transposed) {
  const std::vector<Link> &readers = part_.neighbours.readers, &owners = part_.neighbours.owners;
  std::vector<double> &buffer = targets_[part_.ghosts.size() < targets_[1].size() ? 1 : 0];
  std::vector<Receive> receives;
  for (const Link &from : transposed ? readers : owners)
    receives.push_back({{0, from.peer, 0}, buffer.data(), from.indices.size() * sizeof(double)});
  for (Receive &receive : receives) post(receive);
  for (const Link &to : transposed ? owners : readers)
    send(to.peer, {0, current_rank(), 0}, buffer.data(), to.indices.size() * sizeof(double));
  spend(seconds_of(part_.diagonal_entries));
  for (const Receive &receive : receives) {
    while (!receive.is_done) idle();
  }
}

void SimulatedMatrix::multiply_node_aware(bool transposed) {
  const Unit unit = Unit::of<Charged>();
  const Direction direction = transposed ? Direction::reverse : Direction::forward;
  Transfer transfer = exchange_->prepare(unit, direction, Collectivity::collective);
  if (const char *fault = describe(std::max(exchange_->report().failure, exchange_->report().fallback)))
    throw std::runtime_error(std::string("the simulation failed, because ") + fault);
  Channel &channel = *transfer.channel();
  std::vector<double> &target = targets_[transposed];
  std::fill(target.begin(), target.end(), 0);
  channel.begin({sources_[transposed].data()}, {target.data()}, transposed ? Combine::add : Combine::replace);
  channel.send_before_computing();
  std::int64_t left = part_.diagonal_entries;
  for (constexpr auto piece = static_cast<std::int64_t>(values_between_pauses); left > piece + piece / 2;
       left -= piece) {
    spend(seconds_of(piece));
    if (channel.uses_mpi()) channel.poll();
  }
  spend(seconds_of(left));
  transfer.end();
  if (target != expected_[transposed]) throw std::runtime_error("a simulated exchange has delivered a wrong value");
}

}  // namespace simulated
}  // namespace nap
