add_executable(solve solve.c)
target_link_libraries(solve PRIVATE petscnap::PETSc MPI::MPI_C)

add_executable(traffic traffic.c)
target_link_libraries(traffic PRIVATE petscnap::petscnap)

# Only so that linters know how to compile it. The tests build it, and the Fortran example, as a user would.
pkg_check_modules(SLEPC QUIET SLEPc)
if(SLEPC_FOUND)
  add_library(eigenvalue OBJECT EXCLUDE_FROM_ALL eigenvalue.c)
  target_include_directories(eigenvalue SYSTEM PRIVATE ${SLEPC_INCLUDE_DIRS})
  target_link_libraries(eigenvalue PRIVATE petscnap::PETSc MPI::MPI_C)
endif()
