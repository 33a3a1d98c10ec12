// The second level of a plan: a value is copied once into each other domain of its node that reads it.
#pragma once

#include "plan/routing/layout.hpp"
#include "plan/routing/plan.hpp"
#include "plan/routing/rounds.hpp"

namespace nap {

constexpr std::size_t domain_block_round_count = 3;

/// The rounds that add `blocks_out` and `blocks_in` to a plan that is otherwise complete by then. They refer to
/// `layout` and `plan`, and throw std::length_error if an inbox would pass `max_count`.
std::vector<Round> domain_block_rounds(const Layout &layout, int rank, std::int64_t max_count, Plan &plan);

}  // namespace nap
