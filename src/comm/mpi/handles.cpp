#include "comm/mpi/handles.hpp"

#include <stdexcept>
#include <string>

namespace nap {

void check(int code) {
  if (code == MPI_SUCCESS) return;
  char text[MPI_MAX_ERROR_STRING];
  int length = 0;
  MPI_Error_string(code, text, &length);
  throw std::runtime_error("MPI error: " + std::string(text, length));
}

bool mpi_is_running() {
  int finalized = 0;
  MPI_Finalized(&finalized);
  return finalized == 0;
}

int rank_in(MPI_Comm comm) {
  int rank = 0;
  check(MPI_Comm_rank(comm, &rank));
  return rank;
}

int size_of(MPI_Comm comm) {
  int size = 0;
  check(MPI_Comm_size(comm, &size));
  return size;
}

bool has_same_ranks(MPI_Comm a, MPI_Comm b) {
  int likeness = MPI_UNEQUAL;
  check(MPI_Comm_compare(a, b, &likeness));
  return likeness == MPI_IDENT || likeness == MPI_CONGRUENT;
}

Requests::~Requests() {
  if (requests_.empty() || !mpi_is_running()) return;
  for (MPI_Request &request : requests_) {
    if (request != MPI_REQUEST_NULL) MPI_Request_free(&request);
  }
}

}  // namespace nap
