#include "tools/common/progress.hpp"

#include <unistd.h>

#include <chrono>
#include <iostream>
#include <utility>

#include "comm/mpi/handles.hpp"

namespace nap {
namespace {

using Clock = std::chrono::steady_clock;

Clock::time_point last_shown = Clock::now();
bool line_is_shown = false;

}  // namespace

void show_progress(const std::string &activity, double share) {
  static const bool is_terminal = isatty(STDERR_FILENO) != 0;
  if (Clock::now() - last_shown < std::chrono::milliseconds(is_terminal ? 500 : 4000)) return;
  last_shown = Clock::now();
  if (rank_in(MPI_COMM_WORLD) != 0) return;
  const std::string text = activity + (share >= 0 ? ", " + std::to_string(static_cast<int>(100 * share)) + "%" : "");
  clear_progress();
  std::cerr << "... " << text.substr(0, is_terminal ? 75 : text.size()) << (is_terminal ? "" : "\n") << std::flush;
  line_is_shown = is_terminal;
}

void clear_progress() {
  if (std::exchange(line_is_shown, false)) std::cerr << "\r\033[K" << std::flush;
}

}  // namespace nap
