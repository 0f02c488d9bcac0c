// A lattice on its devices, with its links, its Dirac operator and the solvers' workspace.
#pragma once

#include "host/config/config.hpp"
#include "solvers/workspace.hpp"

namespace pfhmc {

struct Engine {
    /// Collective. The links are undefined. Throws InputError if the machine cannot run the config.
    Engine(const Config& config, Communicator& world);

    /// Cold, hot, or from the start file and projected onto SU(3). Open boundaries cut a periodic
    /// file.
    void start(const HmcConfig& hmc);

    Lattice lattice;
    GaugeField links{lattice};
    Dirac dirac{lattice};
    Workspace workspace{dirac};
};

/// Collective. Refuses a start file whose header or boundary does not fit the config.
void inspect_start_file(const Config& config, Communicator& world);

}  // namespace pfhmc
