#include "tools/common/result_file.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "tools/common/options.hpp"
#include "tools/common/tool.hpp"
#include "tools/io/matrix_reader.hpp"

namespace nap {
namespace {

namespace fs = std::filesystem;

/// A device, a pipe or an open descriptor cannot be replaced by another file.
bool is_stream(const std::string &path) {
  std::error_code error;
  return fs::is_other(path, error) || path.rfind("/dev/std", 0) == 0 || path.rfind("/dev/fd/", 0) == 0;
}

/// Links are followed, so that they stay links.
fs::path target_of(const std::string &path) {
  std::error_code error;
  const fs::path target = fs::canonical(path, error);
  return error ? fs::path(path) : target;
}

fs::path draft_of(const std::string &path) { return target_of(path).string() + ".part" + std::to_string(getpid()); }

[[noreturn]] void cannot_write(const std::string &path, int code) {
  std::error_code error;
  fs::remove(draft_of(path), error);
  throw InputError(path + ": cannot write: " + std::strerror(code));
}

}  // namespace

ResultFile::ResultFile(std::string path, const std::string &option) : path_(std::move(path)) {
  std::vector<std::string> inputs = list_option("-machine", "");
  inputs.insert(inputs.end(), {text_option("-f").value_or(""), text_option("-machine").value_or("")});
  on_first_rank([&] {
    std::error_code error;
    if (is_stream(path_)) return;
    for (const std::string &input : inputs) {
      if (fs::equivalent(path_, input, error)) throw InputError(path_ + ": " + option + " would overwrite the input");
    }
    if (holds_matrix(path_))
      throw InputError(path_ + ": " + option + " would overwrite a matrix; -f names one to read");
    if (fs::is_directory(path_, error)) cannot_write(path_, EISDIR);
    if (fs::exists(path_, error) && access(path_.c_str(), W_OK) != 0) cannot_write(path_, errno);
    if (!std::ofstream(draft_of(path_))) cannot_write(path_, errno);
    fs::remove(draft_of(path_), error);
  });
}

void ResultFile::write(const std::string &text) const {
  on_first_rank([&] {
    const bool in_place = is_stream(path_);
    std::ofstream file(in_place ? fs::path(path_) : draft_of(path_), in_place ? std::ios::app : std::ios::out);
    file << text;
    file.close();
    if (!file) cannot_write(path_, errno);
    if (in_place) return;
    std::error_code error;
    if (const fs::file_status old = fs::status(path_, error); !error)
      fs::permissions(draft_of(path_), old.permissions(), error);
    fs::rename(draft_of(path_), target_of(path_), error);
    if (error) cannot_write(path_, error.value());
  });
}

}  // namespace nap
