// -nap_check for ghost updates: the basic star forest runs the same call on copies of the program's arrays.
#pragma once

#include <vector>

#include "petsc/forests/call.hpp"

namespace nap {

class UpdateCheck {
 public:
  /// Call before our own Begin.
  PetscErrorCode begin(PetscSF sf, const SfCall &call, const Unit &unit);
  /// Call after it.
  PetscErrorCode compare_begun();
  /// Call before our own End.
  void follow_target();
  /// Call after it.
  PetscErrorCode end_and_compare(MPI_Op op);

 private:
  /// Units `first` to `first + count` of the roots or of the leaves.
  struct Copy {
    std::vector<std::byte> bytes;
    std::ptrdiff_t first = 0;
    const std::byte *original = nullptr;
  };

  Copy copy_of(bool leaves) const;
  void *base_of(Copy &copy) const;
  bool adds() const { return call_.op != MPI_REPLACE; }
  bool is_forward() const { return call_.direction == Direction::forward; }
  PetscErrorCode run_begin(Copy &source, Copy &target) const;
  PetscErrorCode run_end(Copy &source, Copy &target) const;
  PetscErrorCode compare_unit(std::ptrdiff_t index) const;
  PetscErrorCode compare_all() const;

  PetscSF sf_ = nullptr;
  SfCall call_{};
  std::ptrdiff_t unit_bytes_ = 0;
  Copy source_, target_;
  /// For sums of real numbers: the magnitudes of the terms, and their sums, which bound the rounding.
  bool rounds_ = false;
  Copy source_sizes_, target_sizes_;
};

}  // namespace nap
