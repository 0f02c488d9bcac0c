// The Markov chain: heat baths, molecular dynamics and the accept step.
#pragma once

#include "host/hmc/molecular_dynamics.hpp"

namespace pfhmc {

class Hmc {
public:
    Hmc(const Config& config, Workspace& workspace);

    /// The links change only at the very end, and only if the trajectory is accepted.
    TrajectoryRecord run(GaugeField& links, std::int64_t number,
                         const MolecularDynamics::Progress& progress = {});
    /// ΔH of that trajectory alone.
    double energy_change(const GaugeField& links, std::int64_t number);
    Reversibility check_reversibility(const GaugeField& links, std::int64_t number,
                                      const MolecularDynamics::Progress& progress = {});

    MolecularDynamics& dynamics() { return dynamics_; }

    /// If set, it sees the time and the links after each drift.
    std::function<void(double, const GaugeField&)> watch;

private:
    /// A point in phase space, with the parts of the energy that it had at the start.
    struct Trajectory {
        GaugeField links;
        AlgebraField momenta;
        std::vector<double> drawn_actions;  ///< as the heat baths give them
        double first_kinetic;
        /// By the solves of the first kicks, as those at the end are by the last.
        std::vector<double> first_actions{};
    };

    Trajectory draw_start(const GaugeField& links, std::int64_t number);
    /// Returns H less its first value.
    double integrate(Trajectory& trajectory, int direction,
                     const MolecularDynamics::Progress& progress = {});

    /// Throws if rounding has spoilt a heat bath, which would bias the ensemble.
    void check_heat_baths(const Trajectory& trajectory) const;

    HmcConfig config_;
    Dirac& dirac_;
    MolecularDynamics dynamics_;
    Schedule schedule_;
};

}  // namespace pfhmc
