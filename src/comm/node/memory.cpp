#include "comm/node/memory.hpp"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>

#include "comm/node/machine_share.hpp"

namespace nap {
namespace {

/// The start of a small file; empty if it cannot be read.
class SystemFile {
 public:
  SystemFile(const char *root, const char *folder, std::string_view group = "", const char *name = "") {
    char path[PATH_MAX];
    std::snprintf(path, sizeof path, "%s%s%.*s%s", root, folder, static_cast<int>(group.size()), group.data(), name);
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0) return;
    if (::read(file, text_.data() + 1, text_.size() - 2) < 0) text_[1] = '\0';
    close(file);
  }

  /// Begins with a line break, so that every key follows one.
  const char *text() const { return text_.data(); }

  std::int64_t number_after(const char *key, std::int64_t otherwise) const {
    const char *const found = std::strstr(text(), key);
    char *end = nullptr;
    const std::int64_t number = found != nullptr ? std::strtoll(found + std::strlen(key), &end, 10) : 0;
    return found != nullptr && end != found + std::strlen(key) ? number : otherwise;
  }

 private:
  std::array<char, 8192> text_{'\n'};
};

struct GroupFiles {
  /// What stands before the group's path in /proc/self/cgroup.
  const char *key;
  const char *folder;
  std::array<const char *, 2> limits;
  const char *usage;
  /// In memory.stat: the part of the usage that the kernel gives back first.
  const char *cache;
};

constexpr GroupFiles group_versions[] = {
    {"\n0::", "/sys/fs/cgroup", {"/memory.max", "/memory.high"}, "/memory.current", "\ninactive_file "},
    {":memory:",
     "/sys/fs/cgroup/memory",
     {"/memory.limit_in_bytes"},
     "/memory.usage_in_bytes",
     "\ntotal_inactive_file "},
};

std::int64_t left_in_group(const char *root, const GroupFiles &files, std::string_view group) {
  const auto number = [&](const char *name, const char *key, std::int64_t otherwise) {
    return name != nullptr ? SystemFile(root, files.folder, group, name).number_after(key, otherwise) : otherwise;
  };
  std::int64_t limit = MemoryLeft::unlimited;
  for (const char *name : files.limits) limit = std::min(limit, number(name, "\n", limit));
  if (limit > MemoryLeft::unlimited / 2) return MemoryLeft::unlimited;
  return limit - number(files.usage, "\n", 0) + number("/memory.stat", files.cache, 0);
}

std::int64_t limit_of(int resource) {
  rlimit limit{};
  const bool is_limited =
      getrlimit(resource, &limit) == 0 && limit.rlim_cur < static_cast<rlim_t>(MemoryLeft::unlimited);
  return is_limited ? static_cast<std::int64_t>(limit.rlim_cur) : MemoryLeft::unlimited;
}

}  // namespace

MemoryLeft MemoryLeft::read(const char *root) {
  MemoryLeft left;
  const std::int64_t kilobytes = SystemFile(root, "/proc/meminfo").number_after("\nMemAvailable:", -1);
  if (kilobytes >= 0) left.shared = 1024 * kilobytes;

  const SystemFile groups(root, "/proc/self/cgroup");
  for (const GroupFiles &files : group_versions) {
    const char *path = std::strstr(groups.text(), files.key);
    if (path == nullptr) continue;
    path += std::strlen(files.key);
    // A batch system limits the job, which lies some levels above the rank's own group.
    for (std::string_view group(path, std::strcspn(path, "\n"));; group = group.substr(0, group.rfind('/'))) {
      left.shared = std::min(left.shared, left_in_group(root, files, group));
      if (group.find('/') == std::string_view::npos) break;
    }
  }

  for (const auto &[resource, key] : {std::pair{RLIMIT_AS, "\nVmSize:"}, {RLIMIT_DATA, "\nVmData:"}}) {
    const std::int64_t limit = limit_of(resource);
    if (limit == unlimited) continue;
    const std::int64_t used = 1024 * SystemFile(root, "/proc/self/status").number_after(key, 0);
    left.own = std::min(left.own, limit - used);
  }
  return left;
}

bool MemoryLeft::allows(std::int64_t held, std::int64_t more, int ranks) const {
  return own == unlimited && 2 * held + 3 * more <= shared / ranks;
}

bool can_afford(std::int64_t held, std::int64_t more) {
  // Reading the files would take longer than making so small a copy, and MPI itself holds more.
  if (held + more < 1 << 20) return std::min(limit_of(RLIMIT_AS), limit_of(RLIMIT_DATA)) == MemoryLeft::unlimited;
  return MemoryLeft::read().allows(held, more, ranks_sharing_memory());
}

bool is_memory_short(std::int64_t held) { return MemoryLeft::read().is_short(held, ranks_sharing_memory()); }

}  // namespace nap
