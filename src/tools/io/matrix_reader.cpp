#include "tools/io/matrix_reader.hpp"

#include <algorithm>
#include <filesystem>

#include "tools/io/matrix_market.hpp"
#include "tools/io/petsc_binary.hpp"

namespace nap {
namespace {

bool is_regular_file(const std::string &path) {
  std::error_code error;
  return std::filesystem::is_regular_file(path, error);
}

/// Without its folders and its endings.
std::string stem_of(const std::filesystem::path &path) {
  std::filesystem::path name = path.filename();
  const std::vector<std::string> endings{".gz", ".bz2", ".xz", ".tar", ".tgz", ".zip", ".mtx", ".mm", ".bin", ".dat"};
  while (std::count(endings.begin(), endings.end(), name.extension()) != 0) name = name.stem();
  return name;
}

struct Member {
  std::string name;
  bool is_sparse;
};

/// SuiteSparse names a matrix after its folder, and the rest by adding _b, _coord and so on.
std::string choose_member(const std::vector<Member> &members, const std::string &path) {
  const auto is_namesake = [&](const Member &member) {
    const std::string stem = stem_of(member.name);
    return stem == std::filesystem::path(member.name).parent_path().filename() || stem == stem_of(path);
  };
  const auto starts_the_others = [&](const Member &member) {
    return std::all_of(members.begin(), members.end(), [&](const Member &other) {
      return &other == &member || stem_of(other.name).rfind(stem_of(member.name) + "_", 0) == 0;
    });
  };
  std::vector<std::string> chosen[3];
  std::vector<std::string> names;
  for (const Member &member : members) {
    if (member.is_sparse) chosen[0].push_back(member.name);
    if (is_namesake(member)) chosen[1].push_back(member.name);
    if (starts_the_others(member)) chosen[2].push_back(member.name);
    if (names.size() < 5) names.push_back(in_quotes(member.name));
  }
  for (const auto &candidates : chosen) {
    if (candidates.size() == 1) return candidates.front();
  }
  throw InputError(path + (members.empty() ? ": the archive has no Matrix Market file and no PETSc matrix"
                                           : ": the archive has several matrices, such as " + joined(names) +
                                                 "; unpack the one that you mean"));
}

FileName find_matrix_in(InputFile &archive) {
  const std::string path = archive.name().path;
  if (!is_regular_file(path)) throw InputError(path + ": an archive cannot come through a pipe");
  std::vector<Member> members;
  do {
    if (is_petsc_matrix(archive)) members.push_back({archive.name().member, true});
    else if (const std::optional<bool> is_sparse = is_sparse_matrix_market(archive))
      members.push_back({archive.name().member, *is_sparse});
  } while (archive.next_member());
  return {path, choose_member(members, path)};
}

}  // namespace

std::string MatrixLimits::excess(std::int64_t rows, std::int64_t columns, double entries) const {
  const bool has_room = std::max(rows, columns) <= largest_dimension;
  if (has_room && entries <= static_cast<double>(most_entries)) return "";
  return "more than the " +
         (has_room ? std::to_string(most_entries) + " entries"
                   : std::to_string(largest_dimension) + " rows or columns") +
         " that this build's indices and this run's memory can hold";
}

std::unique_ptr<MatrixReader> open_matrix(const std::string &path, const MatrixLimits &limits) {
  auto file = std::make_unique<InputFile>(FileName{path});
  if (!file->name().member.empty()) file = std::make_unique<InputFile>(find_matrix_in(*file));
  if (!is_petsc_binary(*file)) return std::make_unique<MatrixMarketReader>(std::move(file), limits);
  if (!is_regular_file(path)) file->fail("a PETSc binary file cannot come through a pipe");
  return std::make_unique<PetscBinaryReader>(file->name(), limits);
}

bool holds_matrix(const std::string &path) {
  if (!is_regular_file(path)) return false;
  try {
    InputFile file({path});
    return !file.name().member.empty() || is_petsc_binary(file) || is_sparse_matrix_market(file).has_value();
  } catch (const InputError &) {
    return false;
  }
}

}  // namespace nap
