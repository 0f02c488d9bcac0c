// Configs with settings that are open to the tuner, and its choices for them.
#pragma once

#include "host/config/config.hpp"

namespace pfhmc {

/// Whether the tuner tries multigrid unasked: from 2¹⁹ sites on, if its blocks rule out no usual
/// count of ranks.
bool suits_multigrid(const Extents& lattice);

/// Opens the keys of `solver` that the tuner can choose, and those of the terms to come.
void open_shared_keys(Config& config);
/// The slacks loosen every term's forces, so they are open only if all force tolerances are.
void close_slacks_of_given_tolerances(Config& config);
/// Gives the open slacks the values at which all solves of a force err alike.
void take_even_slacks(Config& config);
void remove_slacks(SolverSettings& solver);

/// The settings of a term that has no keys of its own.
TermConfig new_term(const Config& config);

/// Hands those settings of `solver` to the terms that they cannot have of their own.
void spread_solver(Config& config);

/// Removes an open slack of displacements if a term depends on the path. There, loose solves break
/// detailed balance unless their error is measured.
void tighten_displacements(Config& config);
/// The same, and gives such terms the default force tolerance if theirs is open.
void tighten_where_path_matters(Config& config);

/// Whether `chosen` has the filters of each quark for which `given` fixes them.
bool has_terms_of(const Config& chosen, const Config& given);

/// `given`, with its open settings as `chosen` has them, as far as the two have the same terms.
/// A term that only now depends on the path is tightened.
Config with_choices(Config given, const Config& chosen);

/// Multiplies the steps so that ΔH keeps its variance, where that would grow by this factor, as it
/// does with the volume.
void scale_steps(Config& config, double growth);
/// Changes the length at the same sizes of steps.
void set_length(Config& config, double length);

/// With nothing left open. The trajectories that tuned count as its warm-up.
Config frozen(Config config);

/// With as many fields in use as the tuner's choices are likely to need, for the memory plan.
Config with_most_fields(Config config);

}  // namespace pfhmc
