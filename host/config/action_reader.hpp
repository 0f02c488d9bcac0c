// The parts of a config that state the action: `gauge`, `dirac` and `quarks`.
#pragma once

#include "host/config/config.hpp"
#include "host/config/document.hpp"

namespace pfhmc {

/// The keys that `solver` and a fermion term share, over `settings`.
SolverSettings read_solves(const ConfigEntry& entry, SolverSettings settings);

/// `config` has its lattice, boundary, `hmc` and `solver` already.
void read_action(const ConfigEntry& root, ConfigUse use, Config& config);

}  // namespace pfhmc
