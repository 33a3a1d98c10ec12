#include "petsc/fixture.hpp"

#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <fstream>

namespace nap::test {
namespace {

PetscScalar random_scalar(std::mt19937_64 &random) {
  std::uniform_real_distribution<PetscReal> real(-1, 1);
#if defined(PETSC_USE_COMPLEX)
  return {real(random), real(random)};
#else
  return real(random);
#endif
}

Held<Mat> create(MPI_Comm comm, MatType type, PetscInt rows, PetscInt columns, PetscInt global) {
  Held<Mat> A;
  MUST(MatCreate(comm, &A));
  MUST(MatSetSizes(A, rows, columns, global, global));
  MUST(MatSetType(A, type));
  MUST(MatSetUp(A));
  MUST(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  return A;
}

}  // namespace

Options::Options(const std::string &text) {
  char *before = nullptr;
  MUST(PetscOptionsGetAll(nullptr, &before));
  MUST(PetscOptionsCreate(&database_));
  MUST(PetscOptionsInsertString(database_, before));
  MUST(PetscOptionsInsertString(database_, text.c_str()));
  MUST(PetscOptionsPush(database_));
  MUST(PetscFree(before));
}

Options::~Options() {
  MUST(PetscOptionsPop());
  MUST(PetscOptionsDestroy(&database_));
}

int world_rank() {
  int rank = 0;
  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank;
}

int world_size() {
  int size = 0;
  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size;
}

void assemble(Mat A) {
  MUST(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  MUST(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
}

Held<Mat> random_matrix(MatType type, const Shape &shape, MPI_Comm comm) {
  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  std::mt19937_64 random(shape.seed * 1000 + rank);
  const auto size = [&] {
    return shape.empty_ranks && rank > 0 && below(random, 3) == 0 ? 0
                                                                  : shape.least_rows + below(random, shape.most_rows);
  };
  const PetscInt rows = size();
  Held<Mat> A = create(comm, type, rows, shape.square ? rows : size(), PETSC_DETERMINE);
  PetscInt first = 0;
  PetscInt columns = 0;
  MUST(MatGetOwnershipRange(A, &first, nullptr));
  MUST(MatGetSize(A, nullptr, &columns));
  std::vector<PetscInt> list;
  for (PetscInt i = 0, kind = 0; i < rows; ++i) {
    const PetscInt row = first + i;
    if (i % 18 == 0) kind = below(random, 3);
    if (kind != 1 || i % 3 == 0) {
      list.resize(kind == 0 ? 0 : below(random, 9));
      for (PetscInt &column : list) column = below(random, static_cast<int>(columns));
      for (PetscInt offset = kind == 0 ? -2 : 0; offset < 3 && kind < 2; ++offset)
        list.push_back((row + offset + 2 * columns) % columns);
    }
    for (const PetscInt column : list) MUST(MatSetValue(A, row, column, random_scalar(random), ADD_VALUES));
    if (shape.square) MUST(MatSetValue(A, row, row, 20, ADD_VALUES));
  }
  assemble(A);
  return A;
}

Held<Mat> laplacian(MatType type, PetscInt side, bool assembled) {
  Held<Mat> A = create(PETSC_COMM_WORLD, type, PETSC_DECIDE, PETSC_DECIDE, side * side);
  PetscInt first = 0;
  PetscInt last = 0;
  MUST(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; ++row) {
    const PetscInt columns[] = {row, row % side > 0 ? row - 1 : -1, row % side < side - 1 ? row + 1 : -1, row - side,
                                row + side < side * side ? row + side : -1};
    const PetscScalar values[] = {4, -1, -1, -1, -1};
    MUST(MatSetValues(A, 1, &row, 5, columns, values, INSERT_VALUES));
  }
  if (assembled) assemble(A);
  return A;
}

Held<Vec> random_vector(Mat A, bool left, std::uint64_t seed) {
  Held<Vec> v;
  PetscScalar *values = nullptr;
  PetscInt count = 0;
  MUST(MatCreateVecs(A, left ? nullptr : &v, left ? &v : nullptr));
  MUST(VecGetLocalSize(v, &count));
  MUST(VecGetArrayWrite(v, &values));
  std::mt19937_64 random(seed * 1000 + world_rank());
  std::generate_n(values, count, [&] { return random_scalar(random); });
  MUST(VecRestoreArrayWrite(v, &values));
  return v;
}

double distance(Vec found, Vec expected) {
  Held<Vec> difference;
  PetscReal norms[2] = {0, 0};
  MUST(VecDuplicate(expected, &difference));
  MUST(VecWAXPY(difference, -1, expected, found));
  // The 1-norm, unlike the maximum, cannot lose a NaN.
  MUST(VecNorm(difference, NORM_1, &norms[0]));
  if (norms[0] == 0 || PetscIsNanReal(norms[0])) return norms[0] == 0 ? 0 : HUGE_VAL;
  MUST(VecNorm(difference, NORM_INFINITY, &norms[0]));
  MUST(VecNorm(expected, NORM_INFINITY, &norms[1]));
  return norms[0] / norms[1];
}

double product_distance(Mat found, Mat expected, int kind, std::uint64_t seed) {
  const bool transposed = kind == 2 || kind == 3 || kind == 5;
  const Held<Vec> x = random_vector(expected, transposed, seed);
  const Held<Vec> addend = random_vector(expected, !transposed, seed + 1);
  const auto result = [&](Mat A) {
    Held<Vec> z = random_vector(expected, !transposed, seed + 2);
    if (kind == 0 || kind == 2) MUST((transposed ? MatMultTranspose : MatMult)(A, x, z));
    else MUST((transposed ? MatMultTransposeAdd : MatMultAdd)(A, x, kind > 3 ? z : addend, z));
    return z;
  };
  const Held<Vec> ours = result(found);
  return distance(ours, result(expected));
}

double distance(Mat found, Mat expected) {
  double largest = 0;
  for (int kind = 0; kind < 6; ++kind) largest = std::max(largest, product_distance(found, expected, kind));
  return largest;
}

void multiply(Mat A, int times) {
  const Held<Vec> x = random_vector(A, false, 1);
  const Held<Vec> y = random_vector(A, true, 1);
  for (int i = 0; i < times; ++i) MUST(MatMult(A, x, y));
}

Held<Mat> converted(Mat A, MatType type) {
  Held<Mat> result;
  MUST(MatConvert(A, type, MAT_INITIAL_MATRIX, &result));
  return result;
}

bool same_bits(Vec a, Vec b) {
  const PetscScalar *values[2] = {};
  PetscInt count = 0;
  MUST(VecGetLocalSize(a, &count));
  MUST(VecGetArrayRead(a, &values[0]));
  MUST(VecGetArrayRead(b, &values[1]));
  int same = count == 0 || std::memcmp(values[0], values[1], count * sizeof(PetscScalar)) == 0 ? 1 : 0;
  MUST(VecRestoreArrayRead(a, &values[0]));
  MUST(VecRestoreArrayRead(b, &values[1]));
  MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, PetscObjectComm(reinterpret_cast<PetscObject>(a)));
  return same != 0;
}

bool contains(const std::string &text, const std::string &part) { return text.find(part) != std::string::npos; }

MatNAPInfo info_of(Mat A) {
  MatNAPInfo info;
  MUST(MatNAPGetInfo(A, &info));
  return info;
}

bool node_aware(Mat A) {
  PetscBool answer = PETSC_FALSE;
  MUST(MatIsNodeAware(A, &answer));
  return answer == PETSC_TRUE;
}

std::string type_of(Mat A) {
  MatType type = nullptr;
  MUST(MatGetType(A, &type));
  return type;
}

std::string printed(const std::function<PetscErrorCode(PetscViewer)> &print, MPI_Comm comm) {
  const int own_id = getpid();
  int id = own_id;
  MPI_Bcast(&id, 1, MPI_INT, 0, comm);
  const std::string path = "view-" + std::to_string(id) + ".txt";
  PetscViewer viewer = nullptr;
  MUST(PetscViewerASCIIOpen(comm, path.c_str(), &viewer));
  MUST(print(viewer));
  MUST(PetscViewerDestroy(&viewer));
  MPI_Barrier(comm);
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  MPI_Barrier(comm);
  if (id == own_id) std::filesystem::remove(path);
  return text.str();
}

std::string view_of(Mat A) {
  const auto view = [A](PetscViewer viewer) {
    MUST(PetscViewerPushFormat(viewer, PETSC_VIEWER_ASCII_INFO));
    return MatView(A, viewer);
  };
  return printed(view, PetscObjectComm(reinterpret_cast<PetscObject>(A)));
}

bool is_our_product(Mat C) { return contains(view_of(C), "node-aware product"); }

PetscEventPerfInfo logged(const char *event) {
  PetscLogEvent id = 0;
  PetscEventPerfInfo info;
  MUST(PetscLogEventGetId(event, &id));
  MUST(PetscLogEventGetPerfInfo(0, id, &info));
  info.flops = std::round(info.flops);
  return info;
}

PetscLogDouble flops_of(const std::function<void()> &work) {
  PetscLogDouble before = 0, after = 0;
  MUST(PetscGetFlops(&before));
  work();
  MUST(PetscGetFlops(&after));
  return std::round(after - before);
}

std::string error_of(const std::function<PetscErrorCode()> &call) {
  std::string text;
  const auto keep = [](MPI_Comm, int, const char *, const char *, PetscErrorCode code, PetscErrorType type,
                       const char *message, void *context) {
    if (type == PETSC_ERROR_INITIAL) *static_cast<std::string *>(context) = message;
    return code;
  };
  // An error leaves its events open, and PETSc counts no more of them in that stage.
  PetscLogStage stage = -1;
  MUST(PetscLogStageGetId("errors", &stage));
  if (stage < 0) MUST(PetscLogStageRegister("errors", &stage));
  MUST(PetscLogStagePush(stage));
  MUST(PetscPushErrorHandler(keep, &text));
#if defined(PETSC_USE_DEBUG)
  const PetscStack stack = petscstack;
#endif
  const PetscErrorCode code = call();
#if defined(PETSC_USE_DEBUG)
  petscstack = stack;
#endif
  MUST(PetscPopErrorHandler());
  MUST(PetscLogStagePop());
  return code != 0 ? text : "";
}

}  // namespace nap::test
