// Checks of a config's terms and integrator on this machine, at its start field.
#pragma once

#include <functional>

#include "host/engine.hpp"
#include "host/hmc/hmc.hpp"

namespace pfhmc {

struct Check {
    std::string name;
    double value = 0;
    double limit = 0;

    bool passed() const { return value <= limit; }
};

/// The relative difference between the action that the heat bath gives and the one that is solved
/// for.
double heat_bath_error(ActionTerm& term, const GaugeField& links, const NoiseStream& noise);

/// After a heat bath: the relative difference between p·F and the derivative of the action along p,
/// for p = F + noise of the same size.
double force_error(ActionTerm& term, const GaugeField& links, const NoiseStream& noise);

/// Collective. Hands over each check as it is made.
void verify(const Config& config, Communicator& world,
            const std::function<void(const Check&)>& report);

}  // namespace pfhmc
