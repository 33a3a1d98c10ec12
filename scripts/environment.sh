# shellcheck shell=bash
# Sourced by the other scripts. Finds the PETSc of the active environment, and makes its mpicc usable.

if [[ -z ${PETSC_DIR:-} && -e ${CONDA_PREFIX:-/nonexistent}/lib/pkgconfig/PETSc.pc ]]; then
  export PETSC_DIR=$CONDA_PREFIX PETSC_ARCH=.
fi
# Conda's mpicc calls conda's compiler, which need not be installed.
if [[ -d ${PETSC_DIR:-/nonexistent}/conda-meta ]] && ! compgen -G "$PETSC_DIR/bin/*-conda-linux-gnu-cc" >/dev/null; then
  export MPICH_CC=${MPICH_CC:-${CC:-cc}} OMPI_CC=${OMPI_CC:-${CC:-cc}}
fi

# Ends the script, with the cure, unless the programs that a build needs are there.
require_build_programs() {
  local missing=() program
  for program in cmake make pkg-config "${CXX:-c++}"; do
    command -v "$program" >/dev/null || missing+=("$program")
  done
  ((${#missing[@]} > 0)) || return 0
  echo "petscnap needs ${missing[*]} to build. Load their modules, or in conda run:" >&2
  echo "  conda install -c conda-forge cxx-compiler cmake make pkg-config libarchive zlib" >&2
  exit 2
}

# Prints the launcher that belongs to the MPI of this build folder.
launcher_of() {
  local compiler
  compiler=$(sed -n 's/^MPI_C_COMPILER:[A-Z]*=//p' "$1/CMakeCache.txt")
  if [[ $compiler == *mpicc* && -x ${compiler%mpicc*}mpiexec${compiler##*mpicc} ]]; then
    echo "${compiler%mpicc*}mpiexec${compiler##*mpicc}"
  else
    echo mpiexec
  fi
}
