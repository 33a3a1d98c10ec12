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
