#include "tools/simulate/rank_pattern.hpp"

#include <limits>
#include <set>

#include "tools/io/matrix_reader.hpp"

namespace nap {
namespace {

constexpr int needs_tag = 1, wishes_tag = 2;

template <class Item>
std::vector<Item> receive_list(MPI_Datatype type, int tag, MPI_Status &status) {
  int count = 0;
  check(MPI_Probe(MPI_ANY_SOURCE, tag, MPI_COMM_WORLD, &status));
  check(MPI_Get_count(&status, type, &count));
  std::vector<Item> list(count);
  check(MPI_Recv(list.data(), count, type, status.MPI_SOURCE, tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE));
  return list;
}

Distribution read_level(const std::string &path, bool is_finest) {
  const auto reader = open_matrix(path, {true, std::numeric_limits<Index>::max()});
  if (reader->rows() != reader->columns()) throw InputError(path + ": a level must be square");
  const auto rows = std::make_shared<std::vector<Keys>>(reader->rows());
  while (!reader->finished()) {
    for (const Entry &entry : reader->read(1 << 16)) (*rows)[entry.row].push_back(entry.column);
  }
  const auto starts = level_starts(reader->rows(), size_of(MPI_COMM_WORLD), is_finest, reader->block_size());
  return {starts, starts, [rows](std::int64_t row, Keys &columns) {
            columns.insert(columns.end(), (*rows)[row].begin(), (*rows)[row].end());
          }};
}

}  // namespace

RankPattern::RankPattern(std::vector<std::int64_t> starts, const Keys &needed, std::int64_t nonzeros)
    : starts_(std::move(starts)), nonzeros_(nonzeros) {
  for (const Key key : std::set<Key>(needed.begin(), needed.end())) {
    std::vector<Link> &owners = neighbours_.owners;
    if (owners.empty() || owners.back().peer != owner_of(key)) owners.push_back({owner_of(key), 0, {}});
    owners.back().indices.push_back(static_cast<Index>(ghosts_.size()));
    ghosts_.push_back({owner_of(key), index_of(key), owners.back().indices.back()});
  }
  find_readers();
}

/// In a program, PETSc's scatter has done this.
void RankPattern::find_readers() {
  std::vector<int> reader_counts(starts_.size() - 1);
  for (const Link &owner : neighbours_.owners) reader_counts[owner.peer] = 1;
  check(MPI_Allreduce(MPI_IN_PLACE, reader_counts.data(), size_of(MPI_COMM_WORLD), MPI_INT, MPI_SUM, MPI_COMM_WORLD));
  std::vector<Index> wishes(ghosts_.size());
  std::transform(ghosts_.begin(), ghosts_.end(), wishes.begin(), [](const Ghost &ghost) { return ghost.index; });
  std::vector<MPI_Request> sends;
  for (const Link &owner : neighbours_.owners) {
    check(MPI_Isend(&wishes[owner.indices.front()], static_cast<int>(owner.indices.size()), MPI_INT32_T, owner.peer,
                    wishes_tag, MPI_COMM_WORLD, &sends.emplace_back()));
  }
  for (int left = reader_counts[rank_in(MPI_COMM_WORLD)]; left > 0; --left) {
    MPI_Status status;
    std::vector<Index> indices = receive_list<Index>(MPI_INT32_T, wishes_tag, status);
    neighbours_.readers.push_back({status.MPI_SOURCE, 0, std::move(indices)});
  }
  std::sort(neighbours_.readers.begin(), neighbours_.readers.end(),
            [](const Link &a, const Link &b) { return a.peer < b.peer; });
  check(MPI_Waitall(static_cast<int>(sends.size()), sends.data(), MPI_STATUSES_IGNORE));
}

RankPattern RankPattern::of_problem(const Problem &problem) {
  const Distribution distribution = Distribution::contiguous(problem, size_of(MPI_COMM_WORLD));
  std::int64_t nonzeros = 0;
  const Keys needed = distribution.ghosts_of(rank_in(MPI_COMM_WORLD), nonzeros);
  return {distribution.column_starts, needed, nonzeros};
}

RankPattern RankPattern::of_level(const std::string &path, bool is_finest) {
  const int ranks = size_of(MPI_COMM_WORLD);
  const bool reads = rank_in(MPI_COMM_WORLD) == 0;
  Distribution distribution{{}, std::vector<std::int64_t>(ranks + 1, -1), {}};
  std::string error;
  try {
    if (reads) distribution = read_level(path, is_finest);
  } catch (const InputError &bad) {
    error = bad.what();
  }
  check(MPI_Bcast(distribution.column_starts.data(), ranks + 1, MPI_INT64_T, 0, MPI_COMM_WORLD));
  if (distribution.column_starts[0] < 0) throw InputError(error);
  MPI_Status status;
  if (!reads) return {distribution.column_starts, receive_list<Key>(MPI_INT64_T, needs_tag, status), 0};
  Keys needed;
  std::int64_t all_nonzeros = 0;
  for (int rank = ranks - 1; rank >= 0; --rank) {
    std::int64_t nonzeros = 0;
    needed = distribution.ghosts_of(rank, nonzeros);
    all_nonzeros += nonzeros;
    if (rank > 0)
      check(MPI_Send(needed.data(), static_cast<int>(needed.size()), MPI_INT64_T, rank, needs_tag, MPI_COMM_WORLD));
  }
  return {distribution.column_starts, needed, all_nonzeros};
}

}  // namespace nap
