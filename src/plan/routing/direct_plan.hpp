// The plan of `direct` needs no rounds of messages if each rank already knows whom it reads from and who reads from it.
#pragma once

#include <vector>

#include "plan/routing/layout.hpp"
#include "plan/routing/plan.hpp"

namespace nap {

/// The other ranks that this one exchanges with, each list in rank order. The two ends of a pair list their values in
/// the same order, which need not be sorted and may repeat an owned entry. The links' offsets are not used.
struct Neighbours {
  std::vector<Link> readers;  ///< indices: owned entries
  std::vector<Link> owners;   ///< indices: ghost places
};

/// The offsets in `on_node_out` are left at zero, because only the reader knows them.
Plan direct_plan(const Layout &layout, int rank, Neighbours neighbours);

}  // namespace nap
