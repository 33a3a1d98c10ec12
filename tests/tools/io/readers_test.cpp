#include <archive.h>
#include <archive_entry.h>
#include <gtest/gtest.h>
#include <unistd.h>
#include <zlib.h>

#include <filesystem>
#include <fstream>
#include <map>

#include "support/environment.hpp"
#include "support/patterns.hpp"
#include "tools/io/machine_file.hpp"
#include "tools/io/matrix_reader.hpp"

namespace nap::test {
namespace {

using namespace std::string_literals;
using Entries = std::map<std::pair<std::int64_t, std::int64_t>, std::complex<double>>;

const std::string path = "reader-input-" + std::to_string(getpid());
constexpr MatrixLimits limits{true, 1000};

class Readers : public testing::Test {
  void TearDown() override { std::filesystem::remove(path); }
};

void write(const std::string &text) { std::ofstream(path, std::ios::binary) << text; }

std::string contents(const std::string &file) {
  std::ostringstream text;
  text << std::ifstream(file, std::ios::binary).rdbuf();
  return text.str();
}

std::string gzipped(const std::string &text) {
  gzFile file = gzopen(path.c_str(), "wb");
  gzwrite(file, text.data(), text.size());
  gzclose(file);
  return contents(path);
}

using Members = std::vector<std::pair<std::string, std::string>>;

/// `format` is raw, pax or zip.
std::string packed(const Members &members, const char *format, const char *filter = nullptr) {
  archive *const writer = archive_write_new();
  archive_write_set_format_by_name(writer, format);
  if (filter != nullptr) archive_write_add_filter_by_name(writer, filter);
  archive_write_open_filename(writer, path.c_str());
  for (const auto &[name, bytes] : members) {
    archive_entry *const entry = archive_entry_new();
    archive_entry_set_pathname(entry, name.c_str());
    archive_entry_set_filetype(entry, AE_IFREG);
    archive_entry_set_size(entry, static_cast<la_int64_t>(bytes.size()));
    archive_write_header(writer, entry);
    archive_write_data(writer, bytes.data(), bytes.size());
    archive_entry_free(entry);
  }
  archive_write_free(writer);
  return contents(path);
}

Entries read(const std::string &text, const MatrixLimits &allowed = limits) {
  write(text);
  const std::unique_ptr<MatrixReader> reader = open_matrix(path, allowed);
  Entries entries;
  do {
    for (const Entry &entry : reader->read(2)) {
      EXPECT_TRUE(entry.row >= 0 && entry.row < reader->rows() && entry.column >= 0 &&
                  entry.column < reader->columns());
      entries[{entry.row, entry.column}] += entry.value;
    }
  } while (!reader->finished());
  return entries;
}

/// The error, without the file's name.
template <class Work>
std::string error_of(Work work) {
  try {
    work();
  } catch (const InputError &error) {
    EXPECT_EQ(std::string(error.what()).rfind(path, 0), 0U) << error.what();
    return error.what() + path.size();
  }
  return "";
}

std::string matrix_error(const std::string &text) {
  return error_of([&] { read(text); });
}

const std::string banner = "%%MatrixMarket matrix ";
const std::string general = banner + "coordinate real general\n";
const std::string sample = general + "% note\n2 3 3\n1 1 1.5\n2 3 -2e1\n1 1 1\n";

TEST_F(Readers, TakeEveryForm) {
  const Entries expected{{{0, 0}, 2.5}, {{1, 2}, -20}};
  EXPECT_EQ(read(sample), expected);
  EXPECT_EQ(read(gzipped(sample)), expected);
  EXPECT_EQ(read("% exported\r\r" + banner + "coordinate real general\r2 3 2 % sizes\r1 1 2.5% checked\r2 3 -20"),
            expected);
  EXPECT_EQ(
      read("\xEF\xBB\xBF%%MATRIXMARKET Matrix  COORDINATE Real General\r\n\r\n%\r\n 2\t3 3 \r\n1 1 +.15D+01\r\n\r\n"
           "% here too\r\n+2 3 -0.2+002\r\n1 1 1."),
      expected);
  EXPECT_EQ(read(banner + "coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n"),
            (Entries{{{0, 0}, 1}, {{1, 0}, 1}, {{0, 1}, 1}}));
  EXPECT_EQ(read(banner + "coordinate integer skew-symmetric\n2 2 1\n2 1 3\n"), (Entries{{{1, 0}, 3}, {{0, 1}, -3}}));
  EXPECT_EQ(read(banner + "coordinate complex hermitian\n2 2 1\n2 1 3 4\n"),
            (Entries{{{1, 0}, {3, 4}}, {{0, 1}, {3, -4}}}));
  EXPECT_EQ(read(banner + "array real general\n2 2\n1\n2\n3\n4\n"),
            (Entries{{{0, 0}, 1}, {{1, 0}, 2}, {{0, 1}, 3}, {{1, 1}, 4}}));
  EXPECT_EQ(read(banner + "array real symmetric\n2 2\n1\n2\n3\n"),
            (Entries{{{0, 0}, 1}, {{1, 0}, 2}, {{0, 1}, 2}, {{1, 1}, 3}}));
  EXPECT_EQ(read(banner + "array real skew-symmetric\n3 3\n1\n2\n3\n"),
            (Entries{{{1, 0}, 1}, {{0, 1}, -1}, {{2, 0}, 2}, {{0, 2}, -2}, {{2, 1}, 3}, {{1, 2}, -3}}));
  EXPECT_EQ(read(general + "0 0 0\n"), Entries{});
}

TEST_F(Readers, NameTheLineAndTheCause) {
  EXPECT_EQ(matrix_error(""), ":1: the file is empty");
  EXPECT_EQ(matrix_error("1 2 3\n"), ":1: not a Matrix Market file: it starts with \"1\", not %%MatrixMarket");
  EXPECT_EQ(matrix_error("Title\n 3 1 1 1\nrua 3 3 3 0\n").substr(0, 40), ":1: this is the Rutherford-Boeing format");
  EXPECT_EQ(matrix_error(general + "2 2 2\n1 1 1\n"), ":3: the file is truncated: it ends after 1 of 2 entries");
  EXPECT_EQ(matrix_error(general + "2 2 1\n1 1 1\n2 2 2\n"), ":4: there are more entries than the size line's 1");
  EXPECT_EQ(matrix_error(general + "2 2 1\n3 1 1\n"), ":3: the row index \"3\" is not an integer from 1 to 2");
  EXPECT_EQ(matrix_error(general + "2 2 1\n1 0 1\n"), ":3: the column index \"0\" is not an integer from 1 to 2");
  EXPECT_EQ(matrix_error(general + "2 2 1\n1 1 1,5\n"), ":3: the value \"1,5\" is not a finite number");
  EXPECT_EQ(matrix_error(general + "2 2 1\n1 1\n"), ":3: an entry needs 3 numbers, and this line has 2");
  EXPECT_EQ(matrix_error(general + "-2 2 1\n"), ":2: the size line has \"-2\", which is not a count");
  EXPECT_EQ(matrix_error(general + "2 2 9000000000000\n").substr(0, 44),
            ":2: the size line promises more entries than");
  EXPECT_EQ(matrix_error(general + "9000000000000 2 1\n").substr(0, 45),
            ":2: the size line asks for more than the 1000");
  EXPECT_EQ(matrix_error(banner + "array real symmetric\n2 3\n"),
            ":2: the size line is not square, but the banner says that it is");
  EXPECT_NE(matrix_error(gzipped(sample).substr(0, 60)).find("gzip data is truncated"), std::string::npos);
  EXPECT_EQ(error_of([] {
              read(banner + "coordinate complex general\n1 1 0\n", {false, 9});
            }),
            ":1: the matrix is complex, and this PETSc has real scalars; use a complex build");
}

/// The 2 x 2 matrix with a 1 at (1, 0), with indices of `width` bytes.
std::string binary_sample(int width) {
  std::string bytes;
  for (const std::uint64_t word : {1211216, 2, 2, 1, 0, 1, 0}) {
    for (int i = width - 1; i >= 0; --i) bytes += static_cast<char>(word >> 8 * i);
  }
  return bytes + "\x3f\xf0\0\0\0\0\0\0"s;
}

TEST_F(Readers, TakePetscBinaryOfEitherIndexWidth) {
  for (const int width : {4, 8}) {
    const std::string file = binary_sample(width);
    EXPECT_EQ(read(file), (Entries{{{1, 0}, 1}}));
    EXPECT_TRUE(holds_matrix(path));
    EXPECT_EQ(read(file.substr(0, file.size() - 8) + "\x3f\xc0\0\0"s), (Entries{{{1, 0}, 1.5}})) << "single precision";
    EXPECT_EQ(read(file + "\x40\0\0\0\0\0\0\0"s), (Entries{{{1, 0}, {1, 2}}}));
    EXPECT_NE(error_of([&] { read(file.substr(0, file.size() - 1)); }).find("truncated"), std::string::npos);
  }
}

TEST_F(Readers, TakeBothFormatsCompressedAndFromArchives) {
  const std::string column = banner + "array real general\n2 1\n1\n2\n";
  const std::string other = general + "2 2 0\n";
  for (const std::string &matrix : {sample, binary_sample(4)}) {
    const Entries expected = read(matrix);
    for (const char *filter : {"gzip", "bzip2", "xz"}) {
      EXPECT_EQ(read(packed({{"a", matrix}}, "raw", filter)), expected) << filter;
      const Members members{{"m/m_b.mtx", column}, {"m/m_Zeros.mtx", other}, {"m/m.mtx", matrix}, {"m/notes", ""}};
      EXPECT_EQ(read(packed(members, "pax", filter)), expected) << filter;
    }
    EXPECT_EQ(read(packed({{"rhs.mtx", column}, {"A.gz", gzipped(matrix)}, {"._A", "\0\5"s}}, "zip")), expected);
  }
  EXPECT_EQ(matrix_error(packed({{"K.mtx", sample}, {"M.mtx", other}}, "zip")),
            ": the archive has several matrices, such as \"K.mtx\", \"M.mtx\"; unpack the one that you mean");
  EXPECT_EQ(matrix_error(packed({{"notes", "none"}}, "pax")),
            ": the archive has no Matrix Market file and no PETSc matrix");
  EXPECT_EQ(matrix_error(packed({{"K.mtx", general + "2 2 1\n3 1 1\n"}}, "pax")).substr(0, 24),
            ", K.mtx:3: the row index");
}

TEST_F(Readers, NoticeAWrongChecksum) {
  for (std::string file : {gzipped(sample), gzipped(binary_sample(4)), gzipped(packed({{"a", sample}}, "pax"))}) {
    file[file.size() - 6] ^= 1;
    EXPECT_NE(matrix_error(file).find("the gzip data is damaged"), std::string::npos);
  }
}

TEST_F(Readers, TakeTheBlockSizeFromTheInfoFile) {
  const auto block_size = [](const std::string &info) {
    write(packed({{"A.bin.info", info}, {"A.bin", binary_sample(4)}}, "pax"));
    return open_matrix(path, limits)->block_size();
  };
  EXPECT_EQ(block_size("-vecload_block_size 1\n-matload_block_size 2\n"), 2);
  EXPECT_EQ(block_size("-matload_block_size 2,1\n"), 1);
  EXPECT_EQ(error_of([&] { block_size("-matload_block_size 3\n"); }),
            ", A.bin.info:1: the block size \"3\" does not divide the 2 rows");
}

TEST_F(Readers, RefuseWhatIsPastTheLimits) {
  EXPECT_EQ(error_of([] {
              read(sample, {false, 9, 2});
            }).substr(0, 54),
            ":3: the size line asks for more than the 2 entries tha");
  std::string endless = general;
  endless.resize(30000000, '\n');
  for (const char *format : {"raw", "pax"})
    EXPECT_NE(matrix_error(packed({{"a", endless}}, format, "bzip2")).find("unpacks to more than"), std::string::npos);
}

TEST_F(Readers, MachineFilesOfTheFirstVersionKeepTheirMeaning) {
  const std::string text = contents(NAP_BLUE_WATERS);
  write(text.substr(0, text.find("# Derived")));
  const Machine machine = read_machine_file(path);
  EXPECT_EQ(machine.queue_search + machine.contention, 0);
  EXPECT_DOUBLE_EQ(machine.network_seconds(0, 10, 0, 1), 4e-5);
}

TEST_F(Readers, MachineFilesRoundTripAndNameTheirFaults) {
  const Machine machine = read_machine_file(NAP_BLUE_WATERS);
  EXPECT_EQ(machine.network[0].injection_rate, -1.8e7);
  EXPECT_EQ(machine.node[2].rate, 3.1e9);
  const std::string text = machine_file_text(machine);
  const auto machine_error = [](const std::string &file) {
    write(file);
    return error_of([] { read_machine_file(path); });
  };
  EXPECT_EQ(machine_error(text), "");
  EXPECT_EQ(machine_file_text(read_machine_file(path)), text);
  EXPECT_EQ(machine_error("speed = 1\n" + text), ":1: there is no parameter \"speed\"");
  EXPECT_EQ(machine_error("short_limit = 1\n" + text), ":3: short_limit is given twice");
  EXPECT_EQ(machine_error("node.short.rate = 0\n"), ":1: node.short.rate must be a positive number or inf, not \"0\"");
  EXPECT_EQ(machine_error("short_limit 1\n"), ":1: expected \"name = number\", found \"short_limit 1\"");
  EXPECT_EQ(machine_error("short_limit = 1\n"), ":1: the file ends without eager_limit");
}

std::string mutated(std::string text, std::mt19937_64 &random) {
  const std::string words[] = {"-1",    "0",   "9223372036854775807", "1e999", "nan", "\n", " ", "%", "\0"s, "=", "#",
                               "array", "\xff"};
  for (int count = 1 + below(random, 3); count > 0; --count) {
    const std::size_t at = random() % (text.size() + 1);
    const int kind = below(random, 4);
    if (kind == 0) text.erase(at, below(random, 2) == 0 ? 1 : below(random, 40));
    else if (kind == 1) text.insert(at, words[below(random, std::size(words))]);
    else if (at < text.size()) text[at] = static_cast<char>(kind == 2 ? '0' + below(random, 10) : below(random, 256));
  }
  return text;
}

/// Whatever a file holds, a reader gives entries in range or an InputError that names the file.
TEST_F(Readers, SurviveMutatedFiles) {
  const std::string matrices[] = {sample, gzipped(sample), packed({{"a", sample}}, "zip"),
                                  packed({{"a", sample}}, "pax", "xz"),
                                  banner + "array complex hermitian\n2 2\n1 0\n2 1D0\n3 0\n"};
  const std::string machine = contents(NAP_BLUE_WATERS);
  std::mt19937_64 random(setting("NAP_TEST_SEED", 1));
  int accepted[3] = {};
  const int count = trials(4000);
  for (int i = 0; i < count; ++i) {
    accepted[0] += matrix_error(mutated(matrices[i % std::size(matrices)], random)).empty() ? 1 : 0;
    accepted[1] += error_of([&] { read(mutated(binary_sample(4 << i % 2), random)); }).empty() ? 1 : 0;
    write(mutated(machine, random));
    accepted[2] +=
        error_of([] { EXPECT_GE(read_machine_file(path).network_seconds(1, 1, 1000, 64), 0); }).empty() ? 1 : 0;
  }
  for (const int n : accepted) EXPECT_TRUE(n > 0 && n < count) << "the mutations are too wild or too mild";
}

}  // namespace
}  // namespace nap::test
