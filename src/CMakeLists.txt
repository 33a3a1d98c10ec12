add_library(nap_plan STATIC
  plan/model/census.cpp plan/model/cost_model.cpp plan/routing/assignment.cpp plan/routing/keys.cpp plan/routing/layout.cpp plan/routing/planner.cpp
  plan/routing/router.cpp plan/routing/traffic.cpp)
target_include_directories(nap_plan PUBLIC .)

add_library(nap_exchange STATIC
  comm/shared/arena.cpp comm/exchange/buffers.cpp comm/exchange/channel.cpp comm/node/domain.cpp comm/exchange/exchange.cpp
  comm/mpi/handles.cpp comm/exchange/index_map.cpp comm/exchange/schedule.cpp comm/exchange/planning.cpp comm/node/topology.cpp
  comm/exchange/tuner.cpp comm/shared/window.cpp)
target_link_libraries(nap_exchange PUBLIC nap_plan nap_mpi)

if(NOT NAP_WITH_PETSC)
  return()
endif()

add_library(nap_kernel STATIC kernel/simd/aligned_memory.cpp kernel/simd/instruction_set.cpp kernel/spmv/slices.cpp)
target_include_directories(nap_kernel PUBLIC .)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  target_sources(nap_kernel PRIVATE kernel/simd/avx2.cpp kernel/simd/avx512.cpp)
  set_source_files_properties(kernel/simd/avx2.cpp kernel/simd/avx512.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_compile_definitions(nap_kernel PRIVATE NAP_HAVE_X86_KERNELS)
  set_source_files_properties(kernel/simd/avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma;-ffp-contract=fast")
  set_source_files_properties(kernel/simd/avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma;-ffp-contract=fast")
endif()

add_library(petscnap SHARED
  petsc/mat/mult/block_product.cpp petsc/mat/mult/block_watch.cpp petsc/interpose/exact_names.cpp petsc/mat/type/api.cpp petsc/interpose/mat_constructors.cpp
  petsc/mat/mult/dense.cpp petsc/mat/type/dispatch.cpp petsc/mat/mult/maij.cpp petsc/mat/mult/mult.cpp petsc/mat/sweep/sor.cpp
  petsc/mat/type/state.cpp petsc/mat/type/type.cpp petsc/mat/view/view.cpp petsc/interpose/multigrid.cpp petsc/package.cpp petsc/core/report.cpp
  petsc/core/route.cpp petsc/core/settings.cpp petsc/sf/state.cpp petsc/sf/type.cpp petsc/sf/unit.cpp petsc/mat/mult/sliced_copy.cpp)
add_library(petscnap::petscnap ALIAS petscnap)
target_include_directories(petscnap PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(petscnap PUBLIC petscnap::PETSc MPI::MPI_C PRIVATE nap_exchange nap_kernel)
target_compile_definitions(petscnap INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
# nodelete: objects that outlive PetscFinalize still point at our functions.
target_link_options(petscnap PRIVATE
  "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map" "LINKER:-z,nodelete" "LINKER:--as-needed")
set_target_properties(petscnap PROPERTIES
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} INSTALL_RPATH_USE_LINK_PATH ON)
