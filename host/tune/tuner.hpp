// Chooses a config's filters, schemes, steps and solvers from a thermalized field.
#pragma once

#include <functional>
#include <string>

#include "host/records.hpp"
#include "host/time_limit.hpp"
#include "host/tune/experience.hpp"
#include "host/tune/pins.hpp"
#include "host/tune/steps.hpp"
#include "kernels/communication/communicator.hpp"

namespace pfhmc {

struct TuneRequest {
    Goal goal;
    std::vector<std::string> pins;
    /// The paper's recipe: only the steps change.
    bool quick = false;
    double time_limit = no_time_limit;
};

struct Tuning {
    Config config;
    /// The ends of the spectrum of each quark's K.
    std::vector<Spectrum> spectra;
    /// Gauge first.
    std::vector<TermSurvey> terms;
    std::vector<double> frequencies;
    Uncertain acceptance;
    /// For each accepted trajectory.
    Uncertain seconds, n_mat;
    /// Real trajectories with the tuned config, which a time limit may have cut short.
    std::vector<TrajectoryRecord> trials;
    /// Whether there were enough of them, and their ΔH agreed with the forecast.
    bool confirmed = false;
    /// The whole of the tuning, and the same in trajectories of the tuned config.
    Price spent;
    double spent_trajectories = 0;
    std::vector<PinWarning> pins{};
};

/// Collective. Works on the config's start file and writes nothing. `note` is told of progress.
/// Throws InputError if the field is plainly not thermalized.
Tuning tune(const Config& config, const TuneRequest& request, Communicator& world,
            const std::function<void(const std::string&)>& note);

/// What surveys alone, on one field, say of a config whose open settings they have chosen.
struct Outlook {
    Config config;
    Forecast forecast;
};

/// Collective. For configs of one action, which share the surveys of the terms that they have in
/// common, on the first one's start file.
std::vector<Outlook> compare_configs(const std::vector<Config>& configs, const TuneRequest& request,
                                     Communicator& world,
                                     const std::function<void(const std::string&)>& note);

}  // namespace pfhmc
