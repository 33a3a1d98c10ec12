#include "tools/io/input_file.hpp"

#include <archive.h>
#include <archive_entry.h>
#include <sys/stat.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <limits>

namespace nap {
namespace {

constexpr std::size_t block = std::size_t{1} << 16;

/// More than gzip can reach, and far more than any matrix compresses.
double most_unpacked_bytes(double packed) { return 1100 * packed + 16e6; }

const char *const too_large =
    "it unpacks to more than 1,100 times its size and 16 MB; unpack it yourself if that is right";

}  // namespace

InputFile::Archive InputFile::new_reader(bool takes_archives) {
  Archive reader(archive_read_new(), archive_read_free);
  if (!reader) throw std::bad_alloc();
  archive_read_support_filter_gzip(reader.get());
  archive_read_support_filter_bzip2(reader.get());
  archive_read_support_filter_xz(reader.get());
  archive_read_support_format_raw(reader.get());
  archive_read_support_format_empty(reader.get());
  if (takes_archives) {
    archive_read_support_format_tar(reader.get());
    archive_read_support_format_zip_streamable(reader.get());
  }
  return reader;
}

InputFile::InputFile(FileName name)
    : name_{std::move(name.path)},
      file_(gzopen(name_.path.c_str(), "rb"), gzclose),
      outer_(nullptr, archive_read_free),
      member_(nullptr, archive_read_free),
      from_file_(block, 0),
      from_outer_(block, 0) {
  if (!file_) fail(std::string("cannot open: ") + std::strerror(errno));
  struct stat status {};
  const bool is_regular = stat(name_.path.c_str(), &status) == 0 && S_ISREG(status.st_mode);
  const double size = is_regular ? static_cast<double>(status.st_size) : HUGE_VAL;
  size_limit_ = unpacked_limit_ = most_unpacked_bytes(size);
  if (S_ISDIR(status.st_mode)) fail("this is a folder");

  const auto read_file = [](archive *, void *context, const void **data) -> la_ssize_t {
    InputFile &self = *static_cast<InputFile *>(context);
    *data = self.from_file_.data();
    const int count = gzread(self.file_.get(), self.from_file_.data(), block);
    int code = Z_OK;
    gzerror(self.file_.get(), &code);
    return code == Z_OK ? count : -1;
  };
  outer_ = new_reader(true);
  if (archive_read_open(outer_.get(), this, nullptr, read_file, nullptr) < ARCHIVE_WARN) fail_to_unpack(outer_.get());
  bool found = next_member();
  while (found && !name.member.empty() && name_.member != name.member) found = next_member();
  if (!found && !name.member.empty()) fail("the archive has no " + in_quotes(name.member));
  if (name_.member.empty() && gzdirect(file_.get()) != 0 && archive_filter_count(outer_.get()) == 1) size_limit_ = size;
}

InputFile::~InputFile() = default;

void InputFile::fail(const std::string &cause) const { throw InputError(name_.text() + ": " + cause); }

void InputFile::fail_to_unpack(archive *reader) const {
  int code = Z_OK;
  gzerror(file_.get(), &code);
  if (code == Z_ERRNO) fail(std::string("cannot read: ") + std::strerror(errno));
  if (code != Z_OK) fail(code == Z_BUF_ERROR ? "the gzip data is truncated" : "the gzip data is damaged");
  const char *cause = archive_error_string(outer_.get());
  if (cause == nullptr) cause = archive_error_string(reader);
  fail(std::string("cannot unpack it, and it may be truncated or damaged") +
       (cause != nullptr ? std::string(": ") + cause : ""));
}

bool InputFile::next_member() {
  // What is passed over counts towards the limit too.
  skip(std::numeric_limits<std::int64_t>::max());
  for (archive_entry *entry = nullptr;;) {
    const int status = archive_read_next_header(outer_.get(), &entry);
    if (status == ARCHIVE_EOF) return false;
    if (status < ARCHIVE_WARN) fail_to_unpack(outer_.get());
    const bool is_archive = archive_format(outer_.get()) != ARCHIVE_FORMAT_RAW;
    const char *const member = archive_entry_pathname(entry);
    if (is_archive) name_.member = member != nullptr && *member != '\0' ? member : "?";
    // A header takes room too, so an endless list of empty members also ends here.
    unpacked_ += 512;
    const double declared = is_archive ? static_cast<double>(archive_entry_size(entry)) : 0;
    if (unpacked_ + declared > unpacked_limit_) fail(too_large);
    if (archive_entry_filetype(entry) != AE_IFREG) continue;
    open_member();
    const bool has_size =
        is_archive && archive_entry_size_is_set(entry) != 0 && member_ && archive_filter_count(member_.get()) == 1;
    size_limit_ = has_size ? declared : unpacked_limit_;
    return true;
  }
}

void InputFile::open_member() {
  const auto read_outer = [](archive *, void *context, const void **data) {
    InputFile &self = *static_cast<InputFile *>(context);
    *data = self.from_outer_.data();
    const la_ssize_t count = archive_read_data(self.outer_.get(), self.from_outer_.data(), block);
    return count < 0 ? la_ssize_t{-1} : count;
  };
  archive_entry *entry = nullptr;
  member_ = new_reader(false);
  const bool opened = archive_read_open(member_.get(), this, nullptr, read_outer, nullptr) >= ARCHIVE_WARN;
  const int status = opened ? archive_read_next_header(member_.get(), &entry) : ARCHIVE_FATAL;
  if (status < ARCHIVE_WARN) fail_to_unpack(member_.get());
  if (status == ARCHIVE_EOF) member_.reset();
}

bool InputFile::fill() {
  if (!member_) return false;
  buffer_.erase(0, next_);
  next_ = 0;
  const std::size_t kept = buffer_.size();
  buffer_.resize(kept + block);
  const la_ssize_t count = archive_read_data(member_.get(), &buffer_[kept], block);
  if (count < 0) fail_to_unpack(member_.get());
  buffer_.resize(kept + count);
  unpacked_ += static_cast<double>(count);
  if (unpacked_ > unpacked_limit_) fail(too_large);
  if (count == 0) member_.reset();
  return count > 0;
}

std::string_view InputFile::peek(std::size_t count) {
  while (buffer_.size() - next_ < count && fill()) continue;
  return std::string_view(buffer_).substr(next_, count);
}

std::int64_t InputFile::skip(std::int64_t count) {
  std::int64_t skipped = 0;
  while (skipped < count && (next_ < buffer_.size() || fill())) {
    const std::int64_t step = std::min(count - skipped, static_cast<std::int64_t>(buffer_.size() - next_));
    next_ += step;
    skipped += step;
  }
  return skipped;
}

void InputFile::finish() {
  do skip(std::numeric_limits<std::int64_t>::max());
  while (!name_.member.empty() && next_member());
  for (int count = 1; count > 0; unpacked_ += count) {
    if (unpacked_ > unpacked_limit_) fail(too_large);
    count = gzread(file_.get(), from_file_.data(), block);
  }
  int code = Z_OK;
  gzerror(file_.get(), &code);
  if (code != Z_OK) fail_to_unpack(outer_.get());
}

}  // namespace nap
