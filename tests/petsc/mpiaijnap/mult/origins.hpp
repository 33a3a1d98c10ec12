// The routes by which PETSc makes an AIJ matrix. They differ in what they leave in its arrays.
#pragma once

#include <vector>

#include "petsc/fixture.hpp"

namespace nap::test {

using Origin = std::pair<const char *, Held<Mat> (*)(MatType, const Shape &)>;
const std::vector<Origin> &origins();

/// Collective.
bool has_sorted_rows(Mat A);

}  // namespace nap::test
