// The bytes of a file that may be compressed, or may be an archive of several.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "tools/common/words.hpp"

struct archive;
struct gzFile_s;

namespace nap {

/// A file, or one member of an archive.
struct FileName {
  std::string path;
  std::string member{};

  /// For messages.
  std::string text() const { return member.empty() ? path : path + ", " + member; }
};

/// Reads forwards only, so a pipe will do. It takes gzip, bzip2, xz, tar and zip. All functions throw InputError.
class InputFile {
 public:
  /// An archive is opened at the named member, or else at its first.
  explicit InputFile(FileName name);
  InputFile(const InputFile &) = delete;
  InputFile &operator=(const InputFile &) = delete;
  ~InputFile();

  /// Has a member only in an archive.
  const FileName &name() const { return name_; }
  /// Moves to an archive's next file. Returns false after the last.
  bool next_member();

  /// The next `count` bytes, or as many as are left. Valid until the next call.
  std::string_view peek(std::size_t count);
  /// Returns how many there were.
  std::int64_t skip(std::int64_t count);
  /// Reads to the end, where the checksums are.
  void finish();

  /// No more bytes than this are in it.
  double size_limit() const { return size_limit_; }

  [[noreturn]] void fail(const std::string &cause) const;

 private:
  using Archive = std::unique_ptr<archive, int (*)(archive *)>;

  static Archive new_reader(bool takes_archives);
  void open_member();
  bool fill();
  [[noreturn]] void fail_to_unpack(archive *reader) const;

  FileName name_;
  /// libarchive does not check gzip's checksum, so zlib takes off an outer gzip.
  std::unique_ptr<gzFile_s, int (*)(gzFile_s *)> file_;
  /// A member may be compressed by itself, and so has a reader of its own.
  Archive outer_, member_;
  std::string from_file_, from_outer_, buffer_;
  std::size_t next_ = 0;
  double unpacked_ = 0, unpacked_limit_, size_limit_;
};

}  // namespace nap
