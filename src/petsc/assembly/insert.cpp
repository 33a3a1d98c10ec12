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
using SetValues = decltype(_MatOps::setvalues);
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

/// The matrix itself if it is sequential. Null if it is of a type that we do not know.
PetscErrorCode get_diagonal_block(Mat A, Mat *block) {
  *block = format_of(A) != Format::other ? A : nullptr;
  if (*block) return PETSC_SUCCESS;
  if (has_either_name(A)) return MatMPIAIJGetSeqAIJ(A, block, nullptr, nullptr);
  return has_type(A, MATMPIBAIJ) ? MatMPIBAIJGetSeqBAIJ(A, block, nullptr, nullptr) : PETSC_SUCCESS;
}

/// As `is_plain`, but a sequential matrix counts as unassembled from the first call that sets values.
bool is_writable(Mat block, int block_size) {
  return (block->assembled || block->was_assembled) && block->factortype == MAT_FACTOR_NONE && !block->structure_only &&
         format_of(block) == (block_size == 1 ? Format::aij : Format::baij);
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
  PetscCall(get_diagonal_block(A, &diagonal));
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
  PetscCall(get_diagonal_block(A, &diagonal));
  for (Mat marked : {A, diagonal}) {
    UnusualOptions *mark = nullptr;
    if (marked) PetscCall(find_attached(as_object(marked), &mark));
    if (mark) *which |= mark->which;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Afterwards `destination->values` is null if the block is not ours to write.
PetscErrorCode examine(Mat A, Mat block, int block_size, PetscInt row, Destination *destination) {
  BlockView arrays;
  MatInfo info;
  unsigned unusual = 0;

  PetscFunctionBegin;
  destination->values = nullptr;
  PetscCall(get_unusual_options(A, &unusual));
  if (!is_writable(block, block_size) || unusual != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(get_view(block, &arrays));
  PetscCall(block->ops->getinfo(block, MAT_LOCAL, &info));
  // A new entry leaves room in its row until the next assembly, and only PETSc knows where.
  if (info.nz_used != static_cast<PetscLogDouble>(arrays.value_count())) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt *const first = arrays.pattern.column + arrays.pattern.row_start[row];
  const PetscInt *const last = first + arrays.pattern.length(row);
  if (std::adjacent_find(first, last, std::greater_equal<>()) != last) PetscFunctionReturn(PETSC_SUCCESS);
  destination->pattern = arrays.pattern;
  destination->values = const_cast<PetscScalar *>(arrays.values);
  destination->state = as_object(A)->state;
  PetscCall(destination->block.take(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Own indices become local, and all others -1. Returns the number of own ones, and counts those of other ranks.
int make_local(PetscLayout layout, int block_size, int count, const PetscInt *global, Indices &local, int *foreign) {
  const PetscInt first = layout->rstart / block_size, end = layout->rend / block_size;
  int own = 0, skipped = 0;
  for (int i = 0; i < count; ++i) {
    const bool is_own = global[i] >= first && global[i] < end;
    local[i] = is_own ? global[i] - first : -1;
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
    const std::ptrdiff_t area = block.block_size * block.block_size;
    std::for_each(destination.values + start[0] * area, destination.values + start[1] * area, visit);
  }
}

/// Inserts as the kernel does, and compares with PETSc's insertion of the same rows.
PetscErrorCode insert_checked(SetValues stock, Mat A, const Destination &destination, const Block &block,
                              int *rows_done) {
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
  for (int i = 0; i < *rows_done; ++i)
    rows[i] = block.rows[i] < 0 ? -1 : block.rows[i] + A->rmap->rstart / block.block_size;
  for (int j = 0; j < block.width; ++j)
    columns[j] = block.columns[j] < 0 ? -1 : block.columns[j] + A->cmap->rstart / block.block_size;
  PetscCall(by_petsc([&] {
    return stock(A, *rows_done, rows.data(), block.width, columns.data(), block.values,
                 block.adds ? ADD_VALUES : INSERT_VALUES);
  }));
  PetscCall(without_exceptions(PETSC_COMM_SELF, [&] { read(expected); }));
  PetscCall(expect_close({assembly_feature, "MatSetValues", as_object(A)}, found, expected,
                         [](std::size_t) { return PetscReal{0}; }));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Not inlined, so that the calls that are not ours do not pay for its stack.
__attribute__((noinline)) PetscErrorCode set_existing_values(SetValues stock, int block_size, Mat A, PetscInt height,
                                                             const PetscInt rows[], PetscInt width,
                                                             const PetscInt columns[], const PetscScalar values[],
                                                             InsertMode mode) {
  const auto by_stock = [&](const PetscInt *some_rows, const PetscInt *some_columns) {
    return stock(A, height, some_rows, width, some_columns, values, mode);
  };
  Destination &destination = destination_of(A);
  if (destination.calls_to_skip > 0) {
    --destination.calls_to_skip;
    return by_stock(rows, columns);
  }
  const Stopwatch watch(assembly_feature.seconds);
  const int m = static_cast<int>(height), n = static_cast<int>(width);
  Indices local_rows, local_columns;
  int foreign_rows = 0, foreign_columns = 0, rows_done = 0;
  Mat diagonal = nullptr;

  PetscFunctionBegin;
  int own_rows = make_local(A->rmap, block_size, m, rows, local_rows, &foreign_rows);
  PetscCall(get_diagonal_block(A, &diagonal));
  if (own_rows == 0 || !diagonal) PetscFunctionReturn(by_stock(rows, columns));
  BlockStamp now;
  if (destination.values && is_writable(diagonal, block_size)) PetscCall(now.take(diagonal));
  if (now.id < 0 || !(now == destination.block) || as_object(A)->state != destination.state)
    PetscCall(
        examine(A, diagonal, block_size, *std::max_element(local_rows.begin(), local_rows.begin() + m), &destination));
  const int own_columns = make_local(A->cmap, block_size, n, columns, local_columns, &foreign_columns);
  std::fill(local_columns.begin() + n, local_columns.begin() + (n + 15) / 16 * 16, -1);
  const Block block{m, n, local_rows.data(), local_columns.data(), values, mode == ADD_VALUES, block_size};
  if (destination.values && must_check()) PetscCall(insert_checked(stock, A, destination, block, &rows_done));
  else if (destination.values) rows_done = kernels().insertion.insert(destination.pattern, destination.values, block);
  destination.block.state = ++as_object(diagonal)->state;
  destination.state = as_object(A)->state;
  if (rows_done < m) destination.calls_to_skip = calls_after_miss;
  else ++assembly_feature.insertions;
  if (rows_done < m) assembly_feature.left_to_petsc.note("it adds entries, or the matrix has unusual options");
  for (int i = rows_done; i < m; ++i) own_rows -= std::exchange(local_rows[i], -1) >= 0 ? 1 : 0;
  if (block.adds && block_size == 1) PetscCall(PetscLogFlops(static_cast<double>(own_rows * own_columns)));
  if (foreign_columns > 0 && own_rows > 0)
    PetscCall(by_stock(select(m, rows, local_rows, true).data(), select(n, columns, local_columns, false).data()));
  if (foreign_rows > 0 || rows_done < m) PetscCall(by_stock(select(m, rows, local_rows, false).data(), columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/// Indices count blocks of `block_size`.
PetscErrorCode set_values(SetValues stock, PetscInt block_size, Mat A, PetscInt height, const PetscInt rows[],
                          PetscInt width, const PetscInt columns[], const PetscScalar values[], InsertMode mode) {
  const bool is_ours = A->was_assembled && std::max(height, width) <= largest_inserted_block &&
                       std::min(height, width) >= 1 && height * width >= fewest_entries && values &&
                       assembly_feature.is_on() && std::this_thread::get_id() == our_thread;
  const PetscErrorCode error =
      is_ours ? set_existing_values(stock, static_cast<int>(block_size), A, height, rows, width, columns, values, mode)
              : stock(A, height, rows, width, columns, values, mode);
  // PETSc raises the block's state at the end of the call, and may have added entries before it failed.
  if (error != PETSC_SUCCESS) ++as_object(local_block_of(A))->state;
  return error;
}

void watch_insertion_options(Mat A, bool also_in_copies) {
  constexpr std::size_t most_types = 8;
  follow_with<most_types>(A->ops->setoption, [](Mat same, MatOption option, PetscBool value) {
    if (option == MAT_ROW_ORIENTED) return mark_options(same, UnusualOptions::by_columns, !value);
    return option == MAT_IGNORE_ZERO_ENTRIES ? mark_options(same, UnusualOptions::ignores_zeros, value) : PETSC_SUCCESS;
  });
  if (!also_in_copies) return;
  follow_with<most_types>(A->ops->duplicate, [](Mat source, MatDuplicateOption, Mat *copy) {
    unsigned unusual = 0;
    const PetscErrorCode error = get_unusual_options(source, &unusual);
    return error != PETSC_SUCCESS || unusual == 0 ? error : mark_options(*copy, unusual, true);
  });
}

}  // namespace

PetscErrorCode mat_set_values(Mat A, PetscInt height, const PetscInt rows[], PetscInt width, const PetscInt columns[],
                              const PetscScalar values[], InsertMode mode) {
  return set_values(stock_ops.setvalues, 1, A, height, rows, width, columns, values, mode);
}

PetscErrorCode follow_insertion_options(Mat A, bool is_new) {
  PetscFunctionBegin;
  if (!is_petscs_function(A->ops->setoption)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!is_new) PetscCall(mark_options(A, UnusualOptions::by_columns | UnusualOptions::ignores_zeros, true));
  watch_insertion_options(A, is_petscs_function(A->ops->duplicate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void hook_insertion(Mat made) {
  const bool is_aij = format_of(made) == Format::aij;
  SetValues &slot = is_aij ? made->ops->setvalues : made->ops->setvaluesblocked;
  if (!is_petscs_function(slot)) return;
  watch_insertion_options(made, true);
  if (is_aij) wrap(slot, [](SetValues stock, auto... arguments) { return set_values(stock, 1, arguments...); });
  else
    wrap(slot, [](SetValues stock, Mat A, auto... arguments) {
      return A->rmap->bs > 1 ? set_values(stock, A->rmap->bs, A, arguments...) : stock(A, arguments...);
    });
}

}  // namespace nap
