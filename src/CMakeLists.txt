# Imports point one way: tools -> petsc -> comm -> plan, and petsc -> kernel.
foreach(layer plan kernel comm)
  nap_sources(sources ${layer})
  nap_layer_path(path ${layer})
  add_library(nap_${layer} STATIC ${sources})
  target_include_directories(nap_${layer} PUBLIC ${path})
endforeach()
target_link_libraries(nap_comm PUBLIC nap_plan nap_mpi PRIVATE rt)
if(avx2 IN_LIST NAP_INSTRUCTION_SETS)
  target_compile_definitions(nap_kernel PUBLIC NAP_HAVE_X86_KERNELS)
endif()

if(NOT NAP_WITH_PETSC)
  return()
endif()

# The headers of the PETSc layer, for the plugin itself and for the tools.
nap_layer_path(path petsc)
add_library(nap_petsc INTERFACE)
target_include_directories(nap_petsc INTERFACE ${path} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(nap_petsc INTERFACE nap_comm nap_kernel petscnap::PETSc)

nap_sources(sources petsc)
list(FILTER sources EXCLUDE REGEX "/core/kernels\\.cpp$")
# The tests link these objects again, with one part made wrong.
add_library(nap_plugin OBJECT ${sources} loader/enum_names.c)
target_link_libraries(nap_plugin PRIVATE nap_petsc MPI::MPI_C)
add_library(petscnap_core MODULE $<TARGET_OBJECTS:nap_plugin>)
nap_compile_for_each_instruction_set(petscnap_core petsc/core/kernels.cpp nap_petsc)
target_link_libraries(petscnap_core PRIVATE nap_petsc MPI::MPI_C ${CMAKE_DL_LIBS})
set_target_properties(petscnap_core PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

# It takes only declarations from PETSc and MPI, so the linker drops both.
add_library(petscnap SHARED loader/loader.c loader/enum_names.c)
add_library(petscnap::petscnap ALIAS petscnap)
add_dependencies(petscnap petscnap_core)
target_include_directories(petscnap PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(petscnap PUBLIC petscnap::PETSc MPI::MPI_C PRIVATE ${CMAKE_DL_LIBS})
target_compile_definitions(petscnap INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX
  PRIVATE _GNU_SOURCE NAP_CORE_FILE="$<TARGET_FILE_NAME:petscnap_core>")
# A program that calls none of our functions must keep the library all the same.
target_link_options(petscnap INTERFACE "LINKER:--no-as-needed")
set_target_properties(petscnap PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

foreach(library petscnap petscnap_core)
  # nodelete: objects that outlive PetscFinalize still point at our functions.
  target_link_options(${library} PRIVATE
    "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map" "LINKER:-z,nodelete" "LINKER:--as-needed")
  set_target_properties(${library} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endforeach()
