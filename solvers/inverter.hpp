// The solves of one term with one operator, by the method that its settings choose.
//
// "auto" takes BiCGstab, and CG for a solve in which that fails; "multigrid" falls back on the two.
// Only the guess and multigrid carry anything from one kick to the next, so without them a kick is
// a function of the links, as reversibility needs.
#pragma once

#include <optional>

#include "solvers/cg.hpp"
#include "solvers/guess.hpp"

namespace pfhmc {

class Inverter {
public:
    Inverter(Workspace& workspace, const Operator& op, const SolverSettings& settings);

    /// The most spinors in double precision that a solve for K holds beside the workspace's, and
    /// those of a head start.
    static int fields_of_solve(const Operator& op, const SolverSettings& settings);
    static int fields_of_head_start(const SolverSettings& settings);

    void forget() {
        guess_.forget();
        head_start_.reset();
    }
    /// The guess keeps its depth.
    void set_settings(const SolverSettings& settings) { settings_ = settings; }
    /// From now on the second of BiCGstab's two solves for K is so many times looser, and the
    /// tolerance holds for the first alone.
    void loosen_second_solves(double slack) { second_slack_ = slack; }
    /// While it is set, the solution for K is kept, and the next solve for K starts from it.
    void give_head_starts(bool gives) { gives_head_start_ = gives; }
    /// For measurements. From now on a solve ends well at the floor of rounding, and one that
    /// breaks down is tried in double precision and by the other method.
    void accept_floor() { accepts_floor_ = true; }
    /// The greatest |r|/|b| at which that floor has ended a solve, or 0.
    double highest_floor() const { return highest_floor_; }
    /// Whether BiCGstab or multigrid can solve for K through M† and M. A twisted K is no product of
    /// two factors, and only a rational function acts on two flavours.
    static bool has_two_steps(const Operator& op) { return op.twist == 0 && op.flavours() == 1; }
    bool uses_bicgstab() const {
        return settings_.method != SolverMethod::Cg && has_two_steps(op_);
    }

    /// Whether the next solve for K starts from earlier solutions.
    bool remembers() const { return head_start_ || !guess_.is_empty(); }

    /// The iterations of all its solves so far, but those that failed.
    int iterations() const { return iterations_; }

    /// K⁻¹ b. `image`, if given, is close to M†⁻¹ b, which spares BiCGstab one of its two solves.
    Spinor invert_k(const Spinor& b, double tolerance, const Spinor* image = nullptr);

    struct Solution {
        Spinor x;
        /// M†⁻¹ b, if BiCGstab found it on the way.
        std::optional<Spinor> image;
    };
    /// As invert_k, with the image's residual smaller by the factor `image_share`.
    /// `image_residual` is SolveOptions::guess_residual for the image.
    Solution invert_k_with_image(const Spinor& b, double tolerance, double image_share,
                                 const Spinor* image = nullptr, double image_residual = 0);

    /// M⁻¹ b and M†⁻¹ b, with no guess and for an operator without a twist.
    Spinor invert_m(const Spinor& b, double tolerance);
    Spinor invert_m_adjoint(const Spinor& b, double tolerance);
    /// Brings y to the tolerance in M† y = b, from where it is.
    void finish_m_adjoint(const Spinor& b, Spinor& y, double tolerance, double guess_residual = 0);
    /// (K − z)⁻¹ b for each shift, and K⁻¹ b too if `unshifted` is given. The shifts may have
    /// tolerances of their own.
    std::vector<Spinor> invert_shifted(const Spinor& b,
                                       std::span<const std::complex<double>> shifts,
                                       double tolerance, Spinor* unshifted = nullptr,
                                       std::vector<double> shift_tolerances = {});

private:
    void solve_m_adjoint(const Spinor& b, Spinor& y, const SolveOptions& chosen);
    SolveOptions options(double tolerance, bool has_guess = false) const;
    /// Whether BiCGstab is in use and has done the work.
    bool try_bicgstab(const std::function<void()>& work) const;
    /// M x = b or M† x = b by multigrid or by BiCGstab.
    SolveReport solve_m(SolveOptions chosen, Adjoint adjoint, const Spinor& b, Spinor& x,
                        double reference2 = 0);
    SolveReport solve_k(const SolveOptions& chosen, const Spinor& b, Spinor& x);
    /// M x = b by CG.
    void solve_normal_equations(const Spinor& b, Spinor& x, double tolerance);
    void note_floor(const SolveReport& report) {
        highest_floor_ = std::max(highest_floor_, report.floor);
    }
    /// A measurement stays on its field, where a multigrid that has failed would fail again.
    bool takes_multigrid() const {
        return settings_.method == SolverMethod::Multigrid &&
               !(accepts_floor_ && multigrid_has_failed_);
    }
    bool takes_twisted_multigrid() const;
    /// Whether multigrid is in use and has solved K x = b with a twist.
    bool try_twisted_multigrid(const Spinor& b, Spinor& x, double tolerance, bool has_guess);
    void keep_as_head_start(const Spinor& x, const std::optional<Spinor>& image);
    /// Returns the image.
    Spinor solve_in_two_steps(const Spinor& b, Spinor& x, double tolerance, bool has_guess,
                              const Spinor* image = nullptr, double image_share = 1,
                              double image_residual = 0);

    Workspace& workspace_;
    Operator op_;
    SolverSettings settings_;
    ChronologicalGuess guess_;
    int iterations_ = 0;
    double second_slack_ = 1;
    bool gives_head_start_ = false;
    std::optional<Solution> head_start_;
    bool accepts_floor_ = false;
    bool multigrid_has_failed_ = false;
    double highest_floor_ = 0;
};

}  // namespace pfhmc
