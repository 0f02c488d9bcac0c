// Each term's scheme and step count, chosen from a forecast.
#pragma once

#include <optional>

#include "host/tune/forecast.hpp"

namespace pfhmc {

/// What may change of a term's integration.
struct Freedom {
    bool scheme = true;
    bool steps = true;
};

using Integrations = std::vector<TermIntegration>;

/// The cost of one trajectory. For n_mat a gauge force counts a little, or there would be no end of
/// them.
double effort(const Forecast& forecast, Objective objective);

/// The least effort for each accepted trajectory that a descent from `start` finds.
Integrations cheapest_steps(const Forecaster& forecaster, const Integrations& start,
                            const std::vector<Freedom>& freedom, const Goal& goal);

/// The recipe of arXiv:1609.02652: the largest force times the step size is the same for all terms,
/// and as large as the acceptance allows.
Integrations recipe_steps(const Forecaster& forecaster, const Integrations& start,
                          const std::vector<Freedom>& freedom, double acceptance);

}  // namespace pfhmc
