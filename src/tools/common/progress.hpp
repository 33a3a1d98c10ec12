#pragma once

#include <string>

namespace nap {

/// Says on standard error what the first rank is doing, once the run has lasted a while. A terminal gets one line that
/// changes; a file or a launcher's pipe gets a line every few seconds. `share` is what is done, if that is known.
void show_progress(const std::string &activity, double share = -1);

/// Call before other output.
void clear_progress();

}  // namespace nap
