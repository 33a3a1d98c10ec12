if(NAP_WITH_PETSC)
  include(${CMAKE_CURRENT_LIST_DIR}/FindPETScForNAP.cmake)
endif()

# Only MPI's C interface is used, also from C++.
find_package(MPI 3.0 REQUIRED COMPONENTS C)
if(NAP_WITH_PETSC)
  include(${CMAKE_CURRENT_LIST_DIR}/SameMPI.cmake)
  nap_require_petscs_mpi()
endif()
add_library(nap_mpi INTERFACE)
target_link_libraries(nap_mpi INTERFACE MPI::MPI_C)
target_compile_definitions(nap_mpi INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)

# The plugin needs neither of these, so it is built without the tools that read matrix files.
set(NAP_HAVE_TOOLS OFF)
if(NAP_BUILD_TOOLS)
  # Beside a conda PETSc, the system's libraries would clash with the environment's.
  if(EXISTS "${NAP_PETSC_PREFIX}/conda-meta")
    list(PREPEND CMAKE_PREFIX_PATH "${NAP_PETSC_PREFIX}")
  endif()
  find_package(ZLIB QUIET)
  find_package(LibArchive QUIET)
  if(ZLIB_FOUND AND LibArchive_FOUND)
    set(NAP_HAVE_TOOLS ON)
  else()
    message(NOTICE "nap-bench and nap-model are left out, because they need the headers of libarchive and zlib.")
  endif()
endif()
