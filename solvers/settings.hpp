// What a user chooses about solves.
#pragma once

#include <algorithm>

#include "kernels/types.hpp"

namespace pfhmc {

enum class SolverMethod { Auto, Cg, BiCgStab, Multigrid };

enum class SolverPrecision { Mixed, Double, Half };

/// Tolerances are |r|/|b| of the true residual.
struct SolverSettings {
    SolverMethod method = SolverMethod::Auto;
    SolverPrecision precision = SolverPrecision::Mixed;
    double force_tolerance = 1e-8;
    double action_tolerance = 1e-11;
    int max_iterations = 20000;
    /// Earlier solutions of the trajectory that the initial guess is made from; 0 starts from zero.
    int guess = 0;
    /// Multigrid's block and basis, for all terms. An extent of 0 is chosen from the lattice.
    Extents block{};
    int vectors = 24;
    /// How many times looser than the force tolerance are the second of a force's two solves, and
    /// the solves of a force that only displaces the links.
    double second_slack = 1;
    double displacement_slack = 1;
    /// How many times looser, at most, are the solves for a small share of a quark's force.
    double share_slack = 1;

    /// At these the two solves of a force err about equally, and so do a displacement and its kick.
    static constexpr double even_second_slack = 10;
    static constexpr double even_displacement_slack = 30;

    static constexpr double even_share_slack = 10;

    /// The slack of a term or a pole whose force is this share of a large one. A force that depends
    /// on the path has none, since its error limits reversibility.
    double slack_of_share(double share) const {
        return depends_on_path() ? 1 : std::clamp(1 / share, 1.0, share_slack);
    }
    /// The factor by which greater slacks than those raise the error of a force.
    double error_from_slacks(bool is_displaced) const {
        return std::max({1.0, second_slack / even_second_slack,
                         is_displaced ? displacement_slack / even_displacement_slack : 0});
    }
    /// If so, a trajectory is reversible only to the tolerance.
    bool depends_on_path() const { return guess > 0 || method == SolverMethod::Multigrid; }
    double displacement_tolerance() const {
        return std::min(displacement_slack * force_tolerance, 1e-2);
    }
    bool operator==(const SolverSettings&) const = default;
};

}  // namespace pfhmc
