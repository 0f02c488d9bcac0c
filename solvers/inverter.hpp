// The solves of one term at one κ, by the method that its settings choose.
//
// "auto" takes BiCGstab, and CG for a solve in which that fails. Only the guess carries anything
// from one solve to the next, so without one a force is a function of the links, as reversibility
// needs.
#pragma once

#include <optional>

#include "solvers/cg.hpp"
#include "solvers/guess.hpp"

namespace pfhmc {

class Inverter {
public:
    Inverter(Workspace& workspace, double kappa, const SolverSettings& settings);

    void forget() { guess_.forget(); }
    bool uses_bicgstab() const { return settings_.method != SolverMethod::Cg; }

    /// K⁻¹ b. `image`, if given, is close to M†⁻¹ b, which spares BiCGstab one of its two solves.
    Spinor invert_k(const Spinor& b, double tolerance, const Spinor* image = nullptr);

    struct Solution {
        Spinor x;
        /// M†⁻¹ b, if BiCGstab found it on the way.
        std::optional<Spinor> image;
    };
    /// As invert_k, with the image's residual smaller by the factor `image_share`.
    Solution invert_k_with_image(const Spinor& b, double tolerance, double image_share,
                                 const Spinor* image = nullptr);

    /// M†⁻¹ b, with no guess.
    Spinor invert_m_adjoint(const Spinor& b, double tolerance);
    /// (K − z)⁻¹ b for each shift, and K⁻¹ b too if `unshifted` is given.
    std::vector<Spinor> invert_shifted(const Spinor& b,
                                       std::span<const std::complex<double>> shifts,
                                       double tolerance, Spinor* unshifted = nullptr);

private:
    SolveOptions options(double tolerance, bool has_guess = false) const;
    /// Whether BiCGstab is in use and has done the work.
    bool try_bicgstab(const std::function<void()>& work) const;
    /// Returns the image.
    Spinor solve_in_two_steps(const Spinor& b, Spinor& x, double tolerance, bool has_guess,
                              const Spinor* image = nullptr, double image_share = 1);

    Workspace& workspace_;
    double kappa_;
    SolverSettings settings_;
    ChronologicalGuess guess_;
};

}  // namespace pfhmc
