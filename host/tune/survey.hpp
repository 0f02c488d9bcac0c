// What one draw of momenta and pseudofermions tells of a list of terms. No device is used here.
#pragma once

#include <vector>

#include "host/config/config.hpp"

namespace pfhmc {

struct Price {
    double seconds = 0;
    double n_mat = 0;
    double bytes = 0;

    Price operator+(const Price& other) const {
        return {seconds + other.seconds, n_mat + other.n_mat, bytes + other.bytes};
    }
    friend Price operator*(double factor, const Price& price) {
        return {factor * price.seconds, factor * price.n_mat, factor * price.bytes};
    }
    double in(Objective objective) const {
        return objective == Objective::Seconds ? seconds
               : objective == Objective::NMat  ? n_mat
                                               : bytes;
    }
};

struct TermSurvey {
    Price force;
    /// Once in a trajectory: the heat bath, and the tighter solves at the two ends.
    Price overhead;
    double force_avg = 0;
    double force_max = 0;
    /// The root of the greatest eigenvalue of S″, estimated from below.
    double top_frequency = 0;
    /// What a displacement adds to the price of its kick, over the price of a force.
    double displacement_share = 1;
};

/// Sums over all links for two terms i and j. Ḟ is the derivative of F along a drift by p.
struct Brackets {
    double forces = 0;     ///< F_i·F_j
    double rates = 0;      ///< Ḟ_i·Ḟ_j
    double stiffness = 0;  ///< F_i·S″·F_j, with the gauge term's S″ for that of the whole action
};

struct Survey {
    std::vector<TermSurvey> terms;
    std::vector<std::vector<Brackets>> brackets;
    /// Beside their own prices, once for all quark terms that kick together.
    Price around_forces{};
};

/// Joins surveys of one term each, with nothing between different terms.
Survey side_by_side(const std::vector<Survey>& parts);

}  // namespace pfhmc
