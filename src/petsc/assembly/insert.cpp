// We take the part of a call that lies in the diagonal block. PETSc gets the rest, with our rows and columns made
// negative, which it skips. No entry is in both parts, so each has PETSc's sum.
#include "petsc/assembly/insert.hpp"

#include <algorithm>
#include <array>
#include <thread>

#include "petsc/assembly/feature.hpp"
#include "petsc/block/record.hpp"
#include "petsc/check/check.hpp"
#include "petsc/core/kernels.hpp"
#include "petsc/hooks/libraries.hpp"
#include "petsc/hooks/wrap.hpp"
#include "petsc/mpiaijnap/type.hpp"

namespace nap {
namespace {

using Block = DenseBlock<PetscInt, PetscScalar>;
using Indices = std::array<PetscInt, largest_inserted_block>;

/// In a smaller call, PETSc's searches cost no more than our checks.
constexpr PetscInt fewest_entries = 9;
/// After a call that we could not finish, so many go straight to PETSc.
constexpr int calls_after_miss = 64;

/// Borrowed pointers into a matrix that is being assembled, checked again when it or its diagonal block has changed.
struct Destination {
  PetscObjectId id = -1;
  PetscObjectState state = -1;
  BlockStamp block;
  int calls_to_skip = 0;
  CsrPattern<PetscInt> pattern;
  PetscScalar *values = nullptr;
};

/// A lookup in the matrix would take as long as a small call. Programs fill a few matrices side by side.
std::array<Destination, 4> recent_destinations;
std::size_t oldest_destination = 0;

/// Some programs let several threads fill different rows. All but the one that loaded the plugin go to PETSc.
const std::thread::id our_thread = std::this_thread::get_id();

Destination &destination_of(Mat A) {
  for (Destination &destination : recent_destinations) {
    if (destination.id == as_object(A)->id) return destination;
  }
  oldest_destination = (oldest_destination + 1) % recent_destinations.size();
  Destination &fresh = recent_destinations[oldest_destination] = {};
  fresh.id = as_object(A)->id;
  return fresh;
}

/// Marks a matrix whose options are not, or may not be, the defaults. Its diagonal block has the mark too, because
/// PETSc may move the storage to another matrix.
struct UnusualOptions {
  static constexpr const char *key = "NAPUnusualOptions";
  enum : unsigned { by_columns = 1, ignores_zeros = 2 };

  unsigned which = 0;
};

PetscErrorCode mark_options(Mat A, unsigned which, bool are_unusual) {
  Mat diagonal = nullptr;

  PetscFunctionBegin;
  if (has_either_name(A)) PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  for (Mat marked : {A, diagonal}) {
    UnusualOptions *mark = nullptr;
    if (marked) PetscCall(find_attached(as_object(marked), &mark));
    if (marked && !mark && are_unusual) PetscCall(attach_new(as_object(marked), &mark));
    if (mark) mark->which = are_unusual ? mark->which | which : mark->which & ~which;
  }
  for (Destination &destination : recent_destinations) destination.state = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode get_unusual_options(Mat A, unsigned *which) {
  Mat diagonal = nullptr;

  PetscFunctionBegin;
  *which = 0;
  if (has_either_name(A)) PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  for (Mat marked : {A, diagonal}) {
    UnusualOptions *mark = nullptr;
    if (marked) PetscCall(find_attached(as_object(marked), &mark));
    if (mark) *which |= mark->which;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Afterwards `destination->values` is null if the block is not ours to write.
PetscErrorCode examine(Mat A, Mat block, PetscInt row, Destination *destination) {
  BlockView arrays;
  MatInfo info;
  unsigned unusual = 0;

  PetscFunctionBegin;
  destination->values = nullptr;
  PetscCall(get_unusual_options(A, &unusual));
  if (!is_plain(block) || unusual != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(get_view(block, &arrays));
  PetscCall(block->ops->getinfo(block, MAT_LOCAL, &info));
  // A new entry leaves room in its row until the next assembly, and only PETSc knows where.
  if (info.nz_used != static_cast<PetscLogDouble>(arrays.pattern.entries())) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt *const first = arrays.pattern.column + arrays.pattern.row_start[row];
  const PetscInt *const last = first + arrays.pattern.length(row);
  if (std::adjacent_find(first, last, std::greater_equal<>()) != last) PetscFunctionReturn(PETSC_SUCCESS);
  PetscScalar *borrowed = nullptr;
  PetscCall(MatSeqAIJGetArray(block, &borrowed));
  destination->pattern = arrays.pattern;
  destination->values = borrowed;
  PetscCall(MatSeqAIJRestoreArray(block, &borrowed));
  destination->state = as_object(A)->state;
  PetscCall(destination->block.take(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Own indices become local, and all others -1. Returns the number of own ones, and counts those of other ranks.
int make_local(PetscLayout layout, int count, const PetscInt *global, Indices &local, int *foreign) {
  int own = 0, skipped = 0;
  for (int i = 0; i < count; ++i) {
    const bool is_own = global[i] >= layout->rstart && global[i] < layout->rend;
    local[i] = is_own ? global[i] - layout->rstart : -1;
    own += is_own ? 1 : 0;
    skipped += global[i] < 0 ? 1 : 0;
  }
  *foreign = count - own - skipped;
  return own;
}

/// The global indices whose local ones are, or are not, `own`. The others are -1.
Indices select(int count, const PetscInt *global, const Indices &local, bool own) {
  Indices chosen;
  for (int i = 0; i < count; ++i) chosen[i] = (local[i] >= 0) == own ? global[i] : -1;
  return chosen;
}

/// Calls `visit(value)` for each entry of the block's rows in the matrix.
template <class Visit>
void for_values_of_rows(const Destination &destination, const Block &block, Visit visit) {
  for (int i = 0; i < block.height; ++i) {
    if (block.rows[i] < 0) continue;
    const PetscInt *const start = destination.pattern.row_start + block.rows[i];
    std::for_each(destination.values + start[0], destination.values + start[1], visit);
  }
}

/// Inserts as the kernel does, and compares with PETSc's insertion of the same rows.
PetscErrorCode insert_checked(Mat A, const Destination &destination, const Block &block, int *rows_done) {
  Values before, found, expected;
  Indices rows, columns;

  PetscFunctionBegin;
  const auto read = [&](Values &to) {
    for_values_of_rows(destination, block, [&](PetscScalar value) { to.push_back(value); });
  };
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] {
    read(before);
    *rows_done = kernels().insertion.insert(destination.pattern, destination.values, block);
    read(found);
  }));
  auto old_value = before.begin();
  for_values_of_rows(destination, block, [&](PetscScalar &value) { value = *old_value++; });
  for (int i = 0; i < *rows_done; ++i) rows[i] = block.rows[i] < 0 ? -1 : block.rows[i] + A->rmap->rstart;
  for (int j = 0; j < block.width; ++j) columns[j] = block.columns[j] < 0 ? -1 : block.columns[j] + A->cmap->rstart;
  PetscCall(by_petsc([&] {
    return stock_ops.setvalues(A, *rows_done, rows.data(), block.width, columns.data(), block.values,
                               block.adds ? ADD_VALUES : INSERT_VALUES);
  }));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { read(expected); }));
  PetscCall(expect_close({assembly_feature, "MatSetValues", as_object(A)}, found, expected,
                         [](std::size_t) { return PetscReal{0}; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Not inlined, so that the calls that are not ours do not pay for its stack.
__attribute__((noinline)) PetscErrorCode set_existing_values(Mat A, PetscInt height, const PetscInt rows[],
                                                             PetscInt width, const PetscInt columns[],
                                                             const PetscScalar values[], InsertMode mode) {
  const auto by_stock = [&](const PetscInt *some_rows, const PetscInt *some_columns) {
    return stock_ops.setvalues(A, height, some_rows, width, some_columns, values, mode);
  };
  Destination &destination = destination_of(A);
  if (destination.calls_to_skip > 0) {
    --destination.calls_to_skip;
    return by_stock(rows, columns);
  }
  if (as_object(A)->state != destination.state && !is_node_aware(A)) return by_stock(rows, columns);
  const Stopwatch watch(assembly_feature.seconds);
  const int m = static_cast<int>(height), n = static_cast<int>(width);
  Indices local_rows, local_columns;
  int foreign_rows = 0, foreign_columns = 0, rows_done = 0;
  Mat diagonal = nullptr;

  PetscFunctionBegin;
  int own_rows = make_local(A->rmap, m, rows, local_rows, &foreign_rows);
  if (own_rows == 0) PetscFunctionReturn(by_stock(rows, columns));
  PetscCall(MatMPIAIJGetSeqAIJ(A, &diagonal, nullptr, nullptr));
  BlockStamp now;
  if (destination.values && is_plain(diagonal)) PetscCall(now.take(diagonal));
  if (now.id < 0 || !(now == destination.block) || as_object(A)->state != destination.state)
    PetscCall(examine(A, diagonal, *std::max_element(local_rows.begin(), local_rows.begin() + m), &destination));
  const int own_columns = make_local(A->cmap, n, columns, local_columns, &foreign_columns);
  std::fill(local_columns.begin() + n, local_columns.begin() + (n + 15) / 16 * 16, -1);
  const Block block{m, n, local_rows.data(), local_columns.data(), values, mode == ADD_VALUES};
  if (destination.values && must_check()) PetscCall(insert_checked(A, destination, block, &rows_done));
  else if (destination.values) rows_done = kernels().insertion.insert(destination.pattern, destination.values, block);
  destination.block.state = ++as_object(diagonal)->state;
  if (rows_done < m) destination.calls_to_skip = calls_after_miss;
  else ++assembly_feature.insertions;
  if (rows_done < m) assembly_feature.left_to_petsc.note("it adds entries, or the matrix has unusual options");
  for (int i = rows_done; i < m; ++i) own_rows -= std::exchange(local_rows[i], -1) >= 0 ? 1 : 0;
  if (block.adds) PetscCall(PetscLogFlops(static_cast<double>(own_rows * own_columns)));
  if (foreign_columns > 0 && own_rows > 0)
    PetscCall(by_stock(select(m, rows, local_rows, true).data(), select(n, columns, local_columns, false).data()));
  if (foreign_rows > 0 || rows_done < m) PetscCall(by_stock(select(m, rows, local_rows, false).data(), columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace

PetscErrorCode mat_set_values(Mat A, PetscInt height, const PetscInt rows[], PetscInt width, const PetscInt columns[],
                              const PetscScalar values[], InsertMode mode) {
  const bool is_ours = A->was_assembled && std::max(height, width) <= largest_inserted_block &&
                       std::min(height, width) >= 1 && height * width >= fewest_entries && values &&
                       assembly_feature.is_on() && std::this_thread::get_id() == our_thread;
  const PetscErrorCode error =
      (is_ours ? set_existing_values : stock_ops.setvalues)(A, height, rows, width, columns, values, mode);
  // PETSc raises the block's state at the end of the call, and may have added entries before it failed.
  if (error != PETSC_SUCCESS) ++as_object(local_block_of(A))->state;
  return error;
}

PetscErrorCode follow_insertion_options(Mat A, bool is_new) {
  PetscFunctionBegin;
  if (!is_petscs_function(A->ops->setoption)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is_new) PetscCall(mark_options(A, UnusualOptions::by_columns | UnusualOptions::ignores_zeros, true));
  follow_with(A->ops->setoption, [](Mat same, MatOption option, PetscBool value) {
    if (option == MAT_ROW_ORIENTED) return mark_options(same, UnusualOptions::by_columns, !value);
    return option == MAT_IGNORE_ZERO_ENTRIES ? mark_options(same, UnusualOptions::ignores_zeros, value) : PETSC_SUCCESS;
  });
  if (!is_petscs_function(A->ops->duplicate)) PetscFunctionReturn(PETSC_SUCCESS);
  follow_with(A->ops->duplicate, [](Mat source, MatDuplicateOption, Mat *copy) {
    unsigned unusual = 0;
    const PetscErrorCode error = get_unusual_options(source, &unusual);
    return error != PETSC_SUCCESS || unusual == 0 ? error : mark_options(*copy, unusual, true);
  });
  PetscFunctionReturn(PETSC_SUCCESS);
}

}  // namespace nap
