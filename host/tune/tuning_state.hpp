// All that a run which tunes itself carries from one trajectory to the next. It is stored with the
// checkpoint, and holds no timing.
#pragma once

#include "host/tune/experience.hpp"

namespace pfhmc {

struct TuningState {
    /// Tuning began after this trajectory, and was frozen after that one; 0 while it goes on.
    std::int64_t begin = 0;
    std::int64_t frozen_at = 0;
    /// Whether the field is taken to be new, and not that of an earlier tuning.
    bool thermalizes = true;
    bool has_searched_enough = false;
    bool has_solvers = false;
    /// The user's config, with the choices so far.
    Config config;
    Experience experience;
    std::vector<double> plaquettes;

    /// On choosing, beside the chain's trajectories; and the forecast for one of those.
    Price spent, trajectory;
    Uncertain acceptance;
    bool has_length = false;  ///< whether an open length has been chosen
};

std::string tuning_state_text(const TuningState& state);
/// Throws InputError if the text is no such state.
TuningState parse_tuning_state(const std::string& text, const Config& given);
/// The choices alone, without regard to a config.
Config stored_choices(const std::string& text);
/// Whether the length is among them.
bool has_chosen_length(const std::string& text);
/// Its `frozen_at`.
std::int64_t stored_end_of_tuning(const std::string& text);
/// Throws InputError if the config's tuning is over after trajectory `last`, and the state, which
/// may be empty, has not chosen all that the config leaves open.
void check_tuning_state(const Config& given, const std::string& text, std::int64_t last);

}  // namespace pfhmc
