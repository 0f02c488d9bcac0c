// How fast the long-distance part of the field forgets its start along a trajectory.
#pragma once

#include "host/engine.hpp"

namespace pfhmc {

struct Decorrelation {
    double time;
    /// Of the flowed field's charge density with that at the start.
    double correlation;
};

/// Collective. By rising time, from trajectories that start at the engine's links and leave them
/// as they are. They have the config's sizes of steps, and each takes one of the draws.
std::vector<Decorrelation> measure_decorrelation(Engine& engine, Config config, int& draws,
                                                 const std::function<void()>& between);

}  // namespace pfhmc
