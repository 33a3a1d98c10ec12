# The conda recipe: rattler-build build --recipe cmake/conda --channel conda-forge
# It builds this checkout for the newest PETSc with real scalars. Add --variant mpi=openmpi for Open MPI.
context:
  chosen_mpi: ${{ mpi | default("mpich") }}

package:
  name: petscnap
  version: 0.3.0

source:
  path: ../..

build:
  string: ${{ chosen_mpi }}_h${{ hash }}_0
  script:
    - cmake -S . -B build-conda $CMAKE_ARGS -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_PREFIX=$PREFIX
      -DCMAKE_INSTALL_LIBDIR=lib -DPETSC_DIR=$PREFIX -DPETSC_ARCH=. -DBUILD_TESTING=OFF
    - cmake --build build-conda --parallel $CPU_COUNT
    - cmake --install build-conda

requirements:
  build:
    - gcc_${{ target_platform }}
    - gxx_${{ target_platform }}
    - cmake >=3.20
    - make
    - pkg-config
  host:
    - petsc * *real*
    - ${{ chosen_mpi }}
    - libarchive
    - zlib
  run:
    # The plugin reads PETSc's structs, which change with each minor version.
    - ${{ pin_compatible("petsc", upper_bound="x.x") }}
    - petsc * *real*
    - ${{ chosen_mpi }}
    - python >=3.8

tests:
  - script:
      - nap-compare --version
      - mpiexec -n 2 nap-bench -check -rows_per_rank 100

about:
  summary: A PETSc plugin that makes parallel solves node-aware
  license: BSD-2-Clause
  license_file: LICENSE
