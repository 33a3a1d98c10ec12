#include "tools/bench/products/reassembly.hpp"

#include <algorithm>
#include <array>

#include "tools/bench/harness/mat_vec.hpp"

namespace nap {
namespace {

struct ElementKind {
  const char *name;
  /// Otherwise a cube is one element.
  bool is_tetrahedron;
  PetscInt unknowns;
};

const ElementKind kinds[] = {{"tetrahedra, 4x4", true, 1},
                             {"hexahedra, 8x8", false, 1},
                             {"tetrahedra, 12x12", true, 3},
                             {"hexahedra, 24x24", false, 3}};

/// The vertices of this rank's elements, one element after the other. The ranks' cubes lie on top of each other.
std::vector<PetscInt> vertices_of_elements(const ElementKind &kind, PetscInt side) {
  const PetscInt line = side + 1, plane = line * line, first = rank_in(PETSC_COMM_WORLD) * side * plane;
  std::vector<PetscInt> vertices;
  for (PetscInt cube = 0; cube < side * side * side; ++cube) {
    const PetscInt low = first + cube % side + cube / side % side * line + cube / (side * side) * plane;
    const PetscInt high = low + 1 + line + plane;
    std::array<PetscInt, 3> steps{1, line, plane};
    if (kind.is_tetrahedron) {
      do vertices.insert(vertices.end(), {low + steps[0], low, high, high - steps[2]});
      while (std::next_permutation(steps.begin(), steps.end()));
    } else {
      for (const PetscInt base : {low, low + plane})
        vertices.insert(vertices.end(), {base, base + 1, base + 1 + line, base + line});
    }
  }
  return vertices;
}

Matrix create_for_mesh(const Variant &variant, const ElementKind &kind, PetscInt side) {
  const bool is_last = rank_in(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD);
  const PetscInt rows = (side + (is_last ? 1 : 0)) * (side + 1) * (side + 1) * kind.unknowns;
  Mat A = nullptr;
  call(MatCreate(PETSC_COMM_WORLD, &A));
  call(MatSetSizes(A, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  call(MatSetBlockSize(A, kind.unknowns));
  call(MatSetType(A, variant.type));
  call(MatMPIAIJSetPreallocation(A, 27 * kind.unknowns, nullptr, 18 * kind.unknowns, nullptr));
  return own_matrix(A);
}

}  // namespace

std::vector<std::vector<Record>> compare_reassemblies(PetscInt side) {
  std::vector<std::vector<Record>> tables;
  for (const ElementKind &kind : kinds) {
    const std::vector<PetscInt> vertices = vertices_of_elements(kind, side);
    const std::size_t corners = kind.is_tetrahedron ? 4 : 8, size = corners * kind.unknowns;
    std::vector<PetscScalar> element(size * size);
    for (std::size_t k = 0; k < element.size(); ++k) element[k] = 1 / static_cast<PetscReal>(k + 1);
    std::vector<Matrix> matrices;
    std::vector<Operation> assemblies;
    for (const Variant &variant : stock_and_ours()) {
      assemblies.emplace_back([&, A = matrices.emplace_back(create_for_mesh(variant, kind, side)).get()] {
        const auto count = static_cast<PetscInt>(corners);
        call(MatZeroEntries(A));
        for (std::size_t at = 0; at < vertices.size(); at += corners)
          call(MatSetValuesBlocked(A, count, &vertices[at], count, &vertices[at], element.data(), ADD_VALUES));
        call(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
        call(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
      });
      assemblies.back()();
    }
    Record common = size_columns(matrices[0].get());
    common.insert(
        {{"problem", kind.name}, {"ranks", static_cast<double>(size_of(PETSC_COMM_WORLD))}, {"source", "measured"}});
    tables.push_back(time_stock_and_ours(common, "reassembly", assemblies,
                                         [&] { return distance_of_actions(matrices[1], matrices[0]); }));
  }
  return tables;
}

}  // namespace nap
