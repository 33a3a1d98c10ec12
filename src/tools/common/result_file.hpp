#pragma once

#include <string>

namespace nap {

/// A file that is written whole or not at all. Its functions are collective, and throw InputError.
class ResultFile {
 public:
  /// Makes sure now that the file can be written, and that it is no input and holds no matrix. `option` named it.
  ResultFile(std::string path, const std::string &option);

  void write(const std::string &text) const;

 private:
  std::string path_;
};

}  // namespace nap
