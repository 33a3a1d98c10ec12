#pragma once

#include "comm/exchange/planning.hpp"
#include "tools/problems/distribution.hpp"

namespace nap {

/// One rank's part in the exchange of a matrix. It is made collectively, on MPI_COMM_WORLD.
class RankPattern final : public Pattern {
 public:
  static RankPattern of_problem(const Problem &problem);
  /// The first rank reads the file, and spreads its rows as GAMG would those of a level. Throws InputError on all
  /// ranks.
  static RankPattern of_level(const std::string &path, bool is_finest);

  Neighbours neighbours(const Topology & /*topology*/) override { return neighbours_; }
  std::vector<Ghost> ghosts() override { return ghosts_; }

  /// Each rank's first column, and then their number.
  const std::vector<std::int64_t> &starts() const { return starts_; }
  /// This rank's part of the sum.
  std::int64_t nonzeros() const { return nonzeros_; }

 private:
  RankPattern(std::vector<std::int64_t> starts, const Keys &needed, std::int64_t nonzeros);
  void find_readers();

  std::vector<std::int64_t> starts_;
  std::int64_t nonzeros_;
  std::vector<Ghost> ghosts_;
  Neighbours neighbours_;
};

}  // namespace nap
