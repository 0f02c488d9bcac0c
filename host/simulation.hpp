// A gauge field on its devices, and the Markov chain of a config. Every call is collective.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "host/config/config.hpp"
#include "host/records.hpp"
#include "kernels/communication/communicator.hpp"
#include "kernels/layout/link_store.hpp"

namespace pfhmc {

/// What a run that tunes itself has come to.
struct TuningReport {
    /// With the choices so far, and nothing open.
    Config config;
    std::int64_t frozen_at = 0;  ///< 0 while it tunes; the figures below are for afterwards
    double acceptance = 0, acceptance_error = 0;
    double n_mat = 0;  ///< for one trajectory
    /// The price of choosing.
    double spent_n_mat = 0, spent_trajectories = 0;
};

class Simulation {
public:
    /// Chooses the backend and the process grid. Throws InputError where the machine cannot run
    /// the config: no GPU, no split, too little memory. A config with no gauge steps (steps = 0)
    /// serves for measurements and conversion alone.
    Simulation(const Config& config, Communicator& world);
    ~Simulation();

    /// "cuda" or "cpu".
    std::string backend() const;
    /// The model of the GPU, or of the CPU with its threads and vector width.
    std::string hardware() const;
    Extents grid() const;

    /// For reading and writing files.
    LinkStore& links();
    /// Cold, hot or from the start file, whose links are projected onto SU(3).
    void start();
    /// After a checkpoint was read into links(): keeps its bits.
    void resume();

    /// With hmc.tune, what a checkpoint must hold beside the links; empty before any trajectory.
    const std::string& tuning_state() const;
    /// Takes that up after trajectory `last`. Throws InputError if the tuning is over and has not
    /// chosen all that the config leaves open.
    void resume_tuning(const std::string& state, std::int64_t last);
    /// `note` also hears of rotations into the right Z(3) sector. `warn` is told if the field is
    /// still drifting when the choices freeze.
    void tell_of_tuning(std::function<void(const std::string&)> note,
                        std::function<void(const std::string&)> warn);
    /// `warn` is told of each given key that spoils the tuning, whenever that shows.
    void tell_of_pins(std::function<void(const PinWarning&)> warn);
    /// Nothing without hmc.tune, or before its first trajectory.
    std::optional<TuningReport> tuning() const;

    /// Trajectory `number` (from 1) is a function of the links, the config and that number, and
    /// up to hmc.tune.until of the tuning's state.
    /// `progress` is called often with the fraction done. It may throw to abandon the trajectory;
    /// after any exception the links are those from before the call.
    TrajectoryRecord run_trajectory(std::int64_t number,
                                    const std::function<void(double)>& progress = {});

    /// The calls below leave the links as they are.
    /// Integrates trajectory `number` forwards and back, with `progress` as above for each way.
    Reversibility check_reversibility(std::int64_t number,
                                      const std::function<void(double)>& progress = {});
    /// A warning for each quark whose filtered operator has eigenvalues beyond its ellipse.
    /// `progress` is as for a trajectory.
    std::vector<std::string> check_spectrum(const std::function<void(double)>& progress = {});
    /// A warning for each axis whose Polyakov loop is in a wrong Z(3) sector after that trajectory.
    std::vector<std::string> check_sectors(std::int64_t number);
    /// With the config's action. The noise is a function of hmc.seed and `trajectory`.
    Measurements measure(const MeasureRequest& request, std::int64_t trajectory = 0,
                         const std::function<void(double)>& progress = {});

    /// Times every term and kernel from now on, which slows a GPU down. Changes no result.
    void start_profile();
    Profile profile() const;
    /// Starts or stops the capture range of Nsight (cudaProfilerStart); nothing on the CPU.
    void set_capture(bool on);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace pfhmc
