// The entries that ranks set for each other: their sums have one order, and cost no new waiting.
#include "petsc/fixture.hpp"

namespace nap::test {
namespace {

constexpr PetscInt block = 2;

/// Of widely varying size, so that any change in the order of a sum shows.
PetscScalar term_of(int rank, PetscInt row, int turn) {
  const PetscReal phase = 12.9898 * rank + 78.233 * static_cast<PetscReal>(row) + 37.719 * turn;
  return PetscSinReal(phase) * PetscExpReal(12 * PetscCosReal(3 * phase));
}

struct Assembly {
  /// Null for a vector.
  MatType type;
  InsertMode mode = ADD_VALUES;
  bool in_blocks = false, repeats_subset = false;
  PetscInt rows_of_rank = 4;
};

/// Every rank sets the diagonal entry of every row, or every entry of a vector.
class Assembled {
 public:
  Assembled(MPI_Comm comm, const Assembly &how) : how_(how) {
    MPI_Comm_rank(comm, &rank_);
    MUST(VecCreate(comm, &x_));
    MUST(VecSetSizes(x_, how.rows_of_rank, PETSC_DETERMINE));
    MUST(VecSetBlockSize(x_, block));
    MUST(VecSetType(x_, VECMPI));
    MUST(VecSetOption(x_, VEC_SUBSET_OFF_PROC_ENTRIES, how.repeats_subset ? PETSC_TRUE : PETSC_FALSE));
    if (!how.type) return;
    const std::vector<PetscInt> ones(how.rows_of_rank, 1), zeros(how.rows_of_rank, 0);
    MUST(MatCreate(comm, &A_));
    MUST(MatSetSizes(A_, how.rows_of_rank, how.rows_of_rank, PETSC_DETERMINE, PETSC_DETERMINE));
    MUST(MatSetType(A_, how.type));
    MUST(MatXAIJSetPreallocation(A_, block, ones.data(), zeros.data(), ones.data(), zeros.data()));
    MUST(MatSetOption(A_, MAT_SUBSET_OFF_PROC_ENTRIES, how.repeats_subset ? PETSC_TRUE : PETSC_FALSE));
  }

  /// In turn 2 only the first block of each rank is set.
  void set_values(int turn) const {
    MUST(A_ && turn > 0 ? MatZeroEntries(A_) : VecSet(x_, 0));
    for (PetscInt index = 0; index < how_.rows_of_rank * world_size() / block; ++index) {
      const PetscInt rows[] = {block * index, block * index + 1};
      if (!is_set(rows[0], turn)) continue;
      const PetscScalar terms[] = {term_of(rank_, rows[0], turn), term_of(rank_, rows[1], turn)};
      const PetscScalar square[] = {terms[0], 0, 0, terms[1]};
      if (A_ && how_.in_blocks) MUST(MatSetValuesBlocked(A_, 1, &index, 1, &index, square, how_.mode));
      else if (A_) MUST(MatSetValues(A_, block, rows, block, rows, square, how_.mode));
      else if (how_.in_blocks) MUST(VecSetValuesBlocked(x_, 1, &index, terms, how_.mode));
      else MUST(VecSetValues(x_, block, rows, terms, how_.mode));
    }
  }

  void send(MatAssemblyType kind) const { MUST(A_ ? MatAssemblyBegin(A_, kind) : VecAssemblyBegin(x_)); }
  void receive(MatAssemblyType kind) const { MUST(A_ ? MatAssemblyEnd(A_, kind) : VecAssemblyEnd(x_)); }

  /// A rank's own term comes first, and then those of the others in ascending order.
  void expect_values(int turn) const {
    const PetscScalar *found = nullptr;
    if (A_) MUST(MatGetDiagonal(A_, x_));
    MUST(VecGetArrayRead(x_, &found));
    for (PetscInt i = 0, row = how_.rows_of_rank * rank_; i < how_.rows_of_rank; ++i, ++row) {
      PetscScalar expected = term_of(rank_, row, turn);
      for (int other = 0; other < world_size(); ++other) {
        if (other != rank_) expected = term_of(other, row, turn) + (how_.mode == ADD_VALUES ? expected : 0);
      }
      ASSERT_EQ(found[i], is_set(row, turn) ? expected : 0) << "row " << row << " in turn " << turn;
    }
    MUST(VecRestoreArrayRead(x_, &found));
  }

 private:
  bool is_set(PetscInt row, int turn) const { return turn != 2 || row % how_.rows_of_rank < block; }

  Assembly how_;
  int rank_ = 0;
  Held<Vec> x_;
  Held<Mat> A_;
};

std::vector<Assembly> every_assembly() {
  std::vector<Assembly> list;
  for (const MatType type : {MatType{}, MATMPIAIJNAP, MATMPIBAIJ, MATMPISBAIJ}) {
    for (int choices = 0; choices < 8; ++choices)
      list.push_back({type, (choices & 1) != 0 ? INSERT_VALUES : ADD_VALUES, (choices & 2) != 0, (choices & 4) != 0});
  }
  return list;
}

std::string name_of(const Assembly &how) {
  return std::string(how.type ? how.type : "vector") + (how.mode == ADD_VALUES ? ", added" : ", inserted") +
         (how.in_blocks ? ", in blocks" : "") + (how.repeats_subset ? ", subset" : "");
}

TEST(Assembly, AddsTheRanksEntriesInAscendingOrderWhetherSmallOrLarge) {
  for (Assembly how : every_assembly()) {
    SCOPED_TRACE(name_of(how));
    const Options options(how.type && std::string(how.type) == MATMPIAIJNAP ? "" : "-nap");
    laplacian(MATMPIAIJ, 3);
    how.rows_of_rank = how.mode == ADD_VALUES && how.in_blocks ? 9000 : 4;
    const Assembled assembled(PETSC_COMM_WORLD, how);
    for (int turn = 0; turn < 4; ++turn) {
      assembled.set_values(turn);
      for (const MatAssemblyType kind : {MAT_FLUSH_ASSEMBLY, MAT_FINAL_ASSEMBLY}) {
        if (kind == MAT_FLUSH_ASSEMBLY && turn != 1) continue;
        assembled.send(kind);
        assembled.receive(kind);
      }
      assembled.expect_values(turn);
    }
  }
}

TEST(Assembly, OfTwoVectorsWithoutHandshakesMayBeBegunInEitherOrder) {
  const Options options("-nap");
  MPI_Comm copy = MPI_COMM_NULL;
  MPI_Comm_dup(PETSC_COMM_WORLD, &copy);
  {
    const Assembled both[] = {{PETSC_COMM_WORLD, {nullptr, ADD_VALUES, false, true}},
                              {copy, {nullptr, INSERT_VALUES, false, true}}};
    for (int turn = 0; turn < 5; ++turn) {
      const int first = turn > 0 && 2 * world_rank() >= world_size() ? 1 : 0;
      for (const Assembled &one : both) one.set_values(turn);
      for (const int i : {first, 1 - first}) both[i].send(MAT_FINAL_ASSEMBLY);
      for (const Assembled &one : both) one.receive(MAT_FINAL_ASSEMBLY);
      for (const Assembled &one : both) one.expect_values(turn);
    }
  }
  MPI_Comm_free(&copy);
}

TEST(Assembly, OfAMatrixWithoutAHandshakeIsBegunWithoutWaiting) {
  if (PetscDefined(USE_DEBUG)) GTEST_SKIP() << "a debugging PETSc compares the ranks' modes";
  const Options options("-nap");
  const Assembled assembled(PETSC_COMM_WORLD, {MATMPIAIJ, ADD_VALUES, false, true});
  for (int turn = 0; turn < 5; ++turn) {
    assembled.set_values(turn);
    if (turn > 0) MUST(PetscSequentialPhaseBegin(PETSC_COMM_WORLD, 1));
    assembled.send(MAT_FINAL_ASSEMBLY);
    if (turn > 0) MUST(PetscSequentialPhaseEnd(PETSC_COMM_WORLD, 1));
    assembled.receive(MAT_FINAL_ASSEMBLY);
    assembled.expect_values(turn);
  }
}

}  // namespace
}  // namespace nap::test
