// The κ at which quarks should give wished masses, from ensembles near them.
#pragma once

#include "host/analysis/stream.hpp"

namespace pfhmc {

struct AimTarget {
    std::string name;  ///< as `pfhmc summary` has it
    double value = 0;
};

struct WithError {
    double value = 0;
    double error = 0;
};

/// A target's linear variable along the line of masses on which only that target changes.
struct TargetLine {
    struct Point {
        std::string ensemble;
        double inverse_kappa;  ///< the ensemble's own, if there is only one target
        WithError measured;
    };

    AimTarget target;
    std::string variable;  ///< such as m_pi²
    double wished = 0;     ///< its value at the target
    int quark = 0;         ///< the one that moves most along the line
    double slope = 0;      ///< by 1/κ of that quark
    std::vector<Point> points{};
    double chi2 = 0;
    int degrees_of_freedom = 0;
};

struct Aim {
    std::vector<WithError> kappas;  ///< by quark; without sea quarks, by valence quark
    std::vector<TargetLine> lines;
    bool uses_derivatives = false;
    /// How far the result lies outside the ensembles, in units of their distance. From one
    /// ensemble, the greatest relative change of a target's variable.
    double extrapolation = 0;
    std::size_t nearest = 0;  ///< the place of the ensemble whose masses are closest
    std::vector<std::string> warnings{};
};

/// NAME=VALUE. Throws InputError.
AimTarget parse_target(const std::string& text);

/// Throws InputError if the ensembles cannot give these targets.
Aim aim_at(const std::vector<AimTarget>& targets, std::span<const Stream> streams,
           const AnalysisOptions& options);

}  // namespace pfhmc
