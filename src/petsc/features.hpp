// The table of features: the hooks and the probe of each, and the newest PETSc that it was read against.
#pragma once

#include "petsc/options/settings.hpp"

namespace nap {

/// Local. Call once, when the plugin is loaded. Installs the hooks by which a feature can be asked for later, and asks
/// for `wanted` now. `expects_our_names` tells whether matrices are likely to be named `mpiaijnap`.
PetscErrorCode resolve_features(const Settings &settings, FeatureSet wanted, bool expects_our_names);

/// Local. Runs the probes of these features, whose hooks are installed, and leaves out those that fail.
PetscErrorCode probe_features(FeatureSet features);

}  // namespace nap
