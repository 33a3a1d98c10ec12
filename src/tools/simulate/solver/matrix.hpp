#pragma once

#include "comm/exchange/exchange.hpp"
#include "tools/simulate/cluster/hardware.hpp"

namespace nap::simulated {

/// Collective. That of the world. The first call does what a program does once: it finds the nodes, and shares memory.
std::shared_ptr<Topology> world_topology();

/// A simulated rank's part of a matrix. It calls the exchange as src/petsc/mpiaijnap does, and checks every value.
/// Its arithmetic only takes time.
class SimulatedMatrix final : public Pattern {
 public:
  /// Local. Stock PETSc's.
  explicit SimulatedMatrix(const SpreadMatrix &matrix);
  /// Collective. Makes it node-aware. Multigrid's own matrices postpone their shared memory to their first use.
  void set_up_exchange(const ExchangeOptions &options, bool postpones);
  /// Makes the sliced copy if that pays. Without it, our kernel is taken to be as slow as PETSc's.
  void expect_uses(int uses);

  void multiply(bool transposed = false);

  Exchange &exchange() { return *exchange_; }
  Index rows() const { return part_.rows; }

  Neighbours neighbours(const Topology & /*topology*/) override { return part_.neighbours; }
  std::vector<Ghost> ghosts() override { return part_.ghosts; }

 private:
  double seconds_of(std::int64_t entries) const;
  void multiply_as_stock(bool transposed);
  void multiply_node_aware(bool transposed);

  const MatrixPart &part_;
  std::unique_ptr<Exchange> exchange_;
  bool has_copy_ = false;
  /// By direction: what is sent, what arrives, and what should.
  std::array<std::vector<double>, 2> sources_, targets_, expected_;
};

}  // namespace nap::simulated
