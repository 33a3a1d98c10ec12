#pragma once

#include <cstddef>

#include "comm/mpi/handles.hpp"

namespace nap {

/// Far enough apart that two flags never share a cache line, nor a pair of lines that is fetched together.
constexpr std::size_t cache_line = 128;

constexpr std::size_t round_up(std::size_t bytes, std::size_t step) { return (bytes + step - 1) / step * step; }

/// An MPI-3 shared window in which every rank of a node has a segment whose pages are known to exist.
///
/// Freeing a window is collective, so no destructor does it.
struct Window {
  MPI_Win handle = MPI_WIN_NULL;
  std::byte *base = nullptr;      ///< the first rank's segment, aligned to a cache line
  std::size_t my_offset = 0;      ///< where this rank's segment starts
  const char *problem = nullptr;  ///< why there is no window; the same on all ranks

  /// Collective on `node`. `my_bytes` is a multiple of the cache line. `rivals` nodes may be asking the same machine
  /// for as much at the same moment.
  static Window open(MPI_Comm node, std::size_t my_bytes, int rivals);

  /// Collective on the ranks that opened it.
  void close();
};

}  // namespace nap
