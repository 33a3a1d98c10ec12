add_library(nap_plan STATIC
  plan/census.cpp plan/cost_model.cpp plan/dealing.cpp plan/keys.cpp plan/layout.cpp plan/planner.cpp
  plan/router.cpp plan/traffic.cpp)
target_include_directories(nap_plan PUBLIC .)

add_library(nap_exchange STATIC
  exchange/arena.cpp exchange/buffers.cpp exchange/channel.cpp exchange/domain.cpp exchange/exchange.cpp
  exchange/handles.cpp exchange/index_map.cpp exchange/schedule.cpp exchange/setup.cpp exchange/topology.cpp
  exchange/tuner.cpp exchange/window.cpp)
target_link_libraries(nap_exchange PUBLIC nap_plan nap_mpi)

if(NOT NAP_WITH_PETSC)
  return()
endif()

add_library(nap_kernel STATIC kernel/aligned_memory.cpp kernel/instruction_set.cpp kernel/slices.cpp)
target_include_directories(nap_kernel PUBLIC .)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  target_sources(nap_kernel PRIVATE kernel/avx2.cpp kernel/avx512.cpp)
  set_source_files_properties(kernel/avx2.cpp kernel/avx512.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_compile_definitions(nap_kernel PRIVATE NAP_HAVE_X86_KERNELS)
  set_source_files_properties(kernel/avx2.cpp PROPERTIES COMPILE_OPTIONS "-mavx2;-mfma;-ffp-contract=fast")
  set_source_files_properties(kernel/avx512.cpp PROPERTIES COMPILE_OPTIONS "-mavx512f;-mfma;-ffp-contract=fast")
endif()

add_library(petscnap SHARED
  petsc/block_product.cpp petsc/block_watch.cpp petsc/exact_names.cpp petsc/mat_api.cpp petsc/mat_create.cpp
  petsc/mat_dense.cpp petsc/mat_dispatch.cpp petsc/mat_maij.cpp petsc/mat_mult.cpp petsc/mat_sor.cpp
  petsc/mat_state.cpp petsc/mat_type.cpp petsc/mat_view.cpp petsc/multigrid.cpp petsc/package.cpp petsc/report.cpp
  petsc/route.cpp petsc/settings.cpp petsc/sf_state.cpp petsc/sf_type.cpp petsc/sf_unit.cpp petsc/sliced_copy.cpp)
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
