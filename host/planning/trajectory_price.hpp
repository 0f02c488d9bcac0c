// The seconds of a trajectory, from its counts and a machine's speeds. docs/planning.md has the
// model.
#pragma once

#include "host/action/rank_plan.hpp"
#include "host/planning/machine_speeds.hpp"

namespace pfhmc {

/// On one rank, with no time for messages. `n_mat` is by term.
double seconds_of_work(const Config& config, const std::vector<double>& n_mat,
                       const MachineSpeeds& speeds, const RankPlan& ranks);

/// What halos and sums add to that, by the model of docs/multi-gpu.md.
double seconds_of_messages(const Config& config, const std::vector<double>& n_mat,
                           const MachineSpeeds& speeds, const RankPlan& ranks, int ranks_per_node);

}  // namespace pfhmc
