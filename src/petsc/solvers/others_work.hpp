// For -nap_summary: whose work an event of PETSc's log is, and why it is not ours.
#pragma once

#include <petscsys.h>

#include <array>
#include <string_view>

namespace nap {

/// One kind of work that PETSc, a package or the program has done.
struct OthersWork {
  enum Owner { petsc, package, program };

  Owner owner = petsc;
  std::array<char, 96> name{};
  /// Without a reason it gets no line of its own.
  const char *reason = nullptr;
  /// What the user could do about it; or null.
  const char *next_step = nullptr;
  double seconds = 0;
};

/// Takes the event's first object.
using DescribeWork = OthersWork (*)(PetscObject);

/// By the event's name. Null for an event that is only a part of the work round it.
DescribeWork describer_of(std::string_view event);

}  // namespace nap
