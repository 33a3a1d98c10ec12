# Defines petscnap::PETSc from PETSC_DIR and PETSC_ARCH (CMake or environment variables), or else from the active
# conda environment or pkg-config's own path. Sets NAP_PETSC_PREFIX and NAP_PETSC_<ccompiler|cxxcompiler|fcompiler>.
# Also installed with the package.
find_package(PkgConfig REQUIRED)
foreach(name PETSC_DIR PETSC_ARCH)
  if(NOT ${name})
    set(${name} "$ENV{${name}}")
  endif()
endforeach()

if(NOT PETSC_DIR AND NOT DEFINED NAP_CHOSEN_PETSC_DIR AND DEFINED ENV{CONDA_PREFIX}
    AND EXISTS "$ENV{CONDA_PREFIX}/lib/pkgconfig/PETSc.pc")
  set(PETSC_DIR "$ENV{CONDA_PREFIX}")
  set(PETSC_ARCH .)
endif()

# CMake keeps what it has found of PETSc and MPI, so a build folder stays with its first PETSc.
if(DEFINED NAP_CHOSEN_PETSC_DIR)
  if(PETSC_DIR AND NOT "${PETSC_DIR}/${PETSC_ARCH}" STREQUAL "${NAP_CHOSEN_PETSC_DIR}/${NAP_CHOSEN_PETSC_ARCH}")
    message(FATAL_ERROR "${CMAKE_BINARY_DIR} was configured for the PETSc in ${NAP_PETSC_PREFIX}. "
      "For ${PETSC_DIR}/${PETSC_ARCH}, use a new build folder.")
  endif()
  set(PETSC_DIR "${NAP_CHOSEN_PETSC_DIR}")
  set(PETSC_ARCH "${NAP_CHOSEN_PETSC_ARCH}")
endif()

set(_nap_saved_path "$ENV{PKG_CONFIG_PATH}")
set(_nap_module PETSc)
if(PETSC_DIR)
  file(GLOB _nap_files "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig/[Pp][Ee][Tt][Ss]c*.pc")
  if(NOT _nap_files)
    message(FATAL_ERROR "There is no PETSc.pc in ${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig. Check PETSC_DIR and PETSC_ARCH.")
  endif()
  list(GET _nap_files 0 _nap_file)
  get_filename_component(_nap_module "${_nap_file}" NAME_WE)
  set(ENV{PKG_CONFIG_PATH} "${PETSC_DIR}/${PETSC_ARCH}/lib/pkgconfig:${_nap_saved_path}")
endif()
pkg_check_modules(NAP_PETSC REQUIRED ${_nap_module}>=3.18)
set(NAP_CHOSEN_PETSC_DIR "${PETSC_DIR}" CACHE INTERNAL "")
set(NAP_CHOSEN_PETSC_ARCH "${PETSC_ARCH}" CACHE INTERNAL "")
foreach(variable ccompiler cxxcompiler fcompiler)
  pkg_get_variable(NAP_PETSC_${variable} ${_nap_module} ${variable})
endforeach()
set(ENV{PKG_CONFIG_PATH} "${_nap_saved_path}")

if(NOT TARGET petscnap::PETSc)
  add_library(petscnap::PETSc INTERFACE IMPORTED GLOBAL)
  target_include_directories(petscnap::PETSc INTERFACE ${NAP_PETSC_INCLUDE_DIRS})
  target_link_libraries(petscnap::PETSc INTERFACE ${NAP_PETSC_LINK_LIBRARIES})
  # A PETSc configured without a C++ compiler leaves out two macros that its headers use in C++.
  if(NOT NAP_PETSC_cxxcompiler)
    target_compile_definitions(petscnap::PETSc INTERFACE PETSC_FUNCTION_NAME_CXX=__func__ PETSC_CXX_RESTRICT=__restrict)
  endif()
endif()

# PETSc's MPI, not whichever comes first on the path.
if(NOT MPI_C_COMPILER AND NAP_PETSC_ccompiler MATCHES "mpi")
  find_program(MPI_C_COMPILER NAMES "${NAP_PETSC_ccompiler}" HINTS "${NAP_PETSC_PREFIX}/bin")
endif()
