// The recurrence of solvers/cg.cpp: its scalars, the steps that advance them, and its vector
// update.
#pragma once

#include <type_traits>

#include "kernels/recurrences/status.hpp"
#include "kernels/site/device_scale.hpp"
#include "kernels/site/halo.hpp"
#include "kernels/types.hpp"

namespace pfhmc {

/// The system (K − z) x = b, whose residual is ζ times that of the seed system K x = b.
struct Shift {
    Complex<double> z;
    double slack2 = 1;  ///< its tolerance over the seed's, squared
    /// The factor by which single precision can still reduce this residual, squared.
    double single_reach2;
    /// The fields of the iteration in double precision, in single and in 16 bits. The last two
    /// share x.
    void* x[2];
    void* p[3];

    Complex<double> zeta, ratio, alpha, beta;
    bool converged;
    bool needs_double;  ///< or whichever precision the iteration has
    double to_go;
    /// A bound of the spectrum has no fields. It has the side 1 if it is below and −1 if above,
    /// which is the sign of `ratio` until a Ritz value has passed it.
    int side;
    bool passed;
};

/// The sums are p†Kp or |b|², and |r|². The scale is −α.
struct CgState : DeviceScale {
    static constexpr int max_shifts = 256;

    SolverStatus status;
    SolverGoal goal;
    bool has_solution;      ///< whether the seed system is wanted, or only drives the shifted ones
    bool awaits_solution;   ///< whether it must converge too
    bool refreshes_shifts;  ///< whether the seed's residual is replaced while shifts are left
    /// The next lower precision's reach over single's, squared; 0 if there is none to come.
    double reach_share2;
    double epsilon;  ///< the iteration's unit of rounding

    double alpha, beta, previous_alpha;
    double previous_residual2;
    /// Estimates of |p|², and of |x|² since the last refresh.
    double direction2, solution2;
    /// The α of the next vector update, which is 0 once x has received it.
    double pending_alpha;
    /// The seed system may converge long before a shift, and r and p would underflow. So they are
    /// magnified by a power of two now and then: `unit` times them are the true ones.
    double unit;
    bool magnify;  ///< in the next vector update
    static constexpr double magnification = 0x1p30;
    /// The true |r|² of the last refresh if rounding noise showed in it, and else 0. The kept
    /// direction is not conjugate to that noise, and the steps along it can overshoot without end.
    double noisy_residual2;
    /// How many refreshes in this precision found ten times the iterated residual.
    int setbacks;

    int pending;  ///< how many shifts the next vector update touches, and which
    int pending_shift[max_shifts];
    Shift shift[max_shifts];

    PFHMC_HD double target2() const { return goal.tolerance * goal.tolerance * status.source2; }

    /// Catches up with the vector update and with the step length, which the hops have found.
    PFHMC_HD void begin_advance() {
        if (magnify) {
            unit /= magnification;
            status.residual2 *= magnification * magnification;
            for (int k = 0; k < pending; ++k) {
                shift[pending_shift[k]].zeta = (1 / magnification) * shift[pending_shift[k]].zeta;
            }
        }
        previous_alpha = alpha;
        alpha = -value;
    }

    /// Half of the tolerance², which leaves room for rounding that no refresh corrects.
    PFHMC_HD void judge(Shift& s) const {
        const double residual2 = norm2(s.zeta) * status.residual2;
        const double own_target2 = s.slack2 * target2();
        s.converged = s.passed || residual2 <= 0.5 * own_target2;
        const double reach2 = reach_share2 * s.single_reach2;
        s.needs_double = !s.converged && residual2 > reach2 * own_target2;
        s.to_go = residual2 / (larger(reach2, 0.5) * own_target2);
    }

    /// `refreshed` says that the residual is a true one.
    PFHMC_HD void decide(bool refreshed) {
        bool shifts_left = false;
        bool needs_double = false;
        double shifts_to_go = 0;
        for (int k = 0; k < pending; ++k) {
            shifts_left |= !shift[pending_shift[k]].converged;
            needs_double |= shift[pending_shift[k]].needs_double;
            shifts_to_go = larger(shifts_to_go, shift[pending_shift[k]].to_go);
        }
        // The residual has drifted by about ε |K| |x| (van der Vorst and Ye), with |K| ≈ 2.
        const double residual2 = unit * unit * status.residual2;
        const double drifted2 =
            next_refresh2(4e7 * epsilon * epsilon * solution2, target2(), epsilon);
        const bool drifted = unit != 1 || residual2 < drifted2;
        const bool may_refresh = !shifts_left || (refreshes_shifts && unit == 1);
        const double seed_to_go = residual2 / larger(target2(), drifted2);
        const bool refreshes_first = may_refresh && residual2 < shifts_to_go * drifted2;
        status.to_go = shifts_left && !refreshes_first ? shifts_to_go : seed_to_go;
        magnify = shifts_left && status.residual2 * magnification * magnification < 1;
        numerator = status.residual2 * (magnify ? magnification * magnification : 1);
        if (!is_finite(status.residual2)) {
            status.stop = Stop::BrokeDown;
        } else if (!shifts_left && (!awaits_solution || residual2 <= target2())) {
            status.stop = Stop::Converged;
        } else if (status.iterations >= goal.max_iterations) {
            status.stop = Stop::Exhausted;
        } else if (setbacks >= 2) {
            status.stop = Stop::Stalled;
        } else if (noisy_residual2 > 0 && residual2 > 1e4 * noisy_residual2) {
            status.stop = Stop::Diverged;
        } else if (reach_share2 > 0 && !needs_double) {
            status.stop = Stop::SingleSuffices;
        } else {
            status.stop = !refreshed && may_refresh && drifted ? Stop::NeedsRefresh : Stop::Running;
        }
    }

    PFHMC_HD void drop_converged_shifts() {
        int kept = 0;
        for (int k = 0; k < pending; ++k) {
            if (!shift[pending_shift[k]].converged) pending_shift[kept++] = pending_shift[k];
        }
        pending = kept;
    }
};

/// With |b|² and |r|² in the sums, and the shifts' constants in place.
struct CgStart : ScalarStep {
    CgState* state;
    SolverGoal goal;
    int shifts;
    bool has_solution;
    bool awaits_solution;
    bool refreshes_shifts;
    double reach_share2;
    double epsilon;

    PFHMC_HD void begin() const {
        CgState& s = *state;
        s.status = {s.sums[0].take(), s.sums[1].take(), 0, Stop::Running};
        s.goal = goal;
        s.has_solution = has_solution;
        s.awaits_solution = awaits_solution;
        s.refreshes_shifts = refreshes_shifts;
        s.reach_share2 = reach_share2;
        s.epsilon = epsilon;
        s.alpha = s.unit = 1;
        s.beta = s.pending_alpha = s.solution2 = s.noisy_residual2 = 0;
        s.setbacks = 0;
        s.direction2 = s.status.residual2;
        s.pending = shifts;
    }
    PFHMC_HD int count() const { return shifts; }
    PFHMC_HD void each(int k) const {
        Shift& s = state->shift[k];
        s.zeta = s.ratio = {1, 0};
        s.alpha = s.beta = {0, 0};
        state->judge(s);
        state->pending_shift[k] = k;
    }
    PFHMC_HD void end() const { state->decide(true); }
};

/// The end of an iteration, with the new |r|² in the sums.
struct CgAdvance : ScalarStep {
    CgState* state;

    PFHMC_HD void begin() const {
        CgState& s = *state;
        s.begin_advance();
        s.drop_converged_shifts();
        s.previous_residual2 = s.status.residual2;
        s.status.residual2 = s.sums[1].take();
        ++s.status.iterations;
        s.pending_alpha = s.unit * s.alpha;
        s.solution2 += s.alpha * s.alpha * s.direction2;
    }
    PFHMC_HD int count() const { return state->pending; }
    /// ζ_{n+1}/ζ_n = 1 / (1 − zα_n + α_n β_{n−1}/α_{n−1} (1 − ζ_n/ζ_{n−1}))
    PFHMC_HD void each(int k) const {
        const CgState& cg = *state;
        Shift& s = state->shift[cg.pending_shift[k]];
        const Complex<double> one{1, 0};
        const double memory = cg.alpha * cg.beta / cg.previous_alpha;
        s.ratio = inverse(one - cg.alpha * s.z + memory * (one - s.ratio));
        s.passed = s.side != 0 && !(s.side * s.ratio.re > 0);
        s.zeta = s.zeta * s.ratio;
        s.alpha = cg.alpha * s.ratio;
        s.beta = (cg.status.residual2 / cg.previous_residual2) * (s.ratio * s.ratio);
        cg.judge(s);
    }
    PFHMC_HD void end() const {
        CgState& s = *state;
        s.beta = s.status.residual2 / s.previous_residual2;
        s.direction2 = s.status.residual2 + s.beta * s.beta * s.direction2;
        s.decide(false);
    }
};

/// After the solutions have received their pending updates. If `refreshed`, the sums hold the true
/// |r|²; otherwise the iteration goes on in another precision.
struct CgResume : ScalarStep {
    CgState* state;
    bool refreshed;
    double epsilon;
    double reach_share2 = 0;  ///< as in CgState, for a precision that is still to come
    Precision precision = Precision::Double;
    bool restarts = false;  ///< whether the search direction is dropped in any case

    PFHMC_HD void begin() const {
        CgState& s = *state;
        s.drop_converged_shifts();
        s.pending_alpha = s.solution2 = 0;
        s.reach_share2 = reach_share2;
        if (s.epsilon != epsilon) s.setbacks = 0;
        s.epsilon = epsilon;
        if (!refreshed) return;
        const double iterated = s.status.residual2;
        s.status.residual2 = s.sums[1].take();
        // The search direction is kept unless the two residuals have little in common.
        const bool keep = !restarts && s.unit == 1 && s.status.residual2 < 2 * iterated;
        const bool is_lost = !restarts && s.unit == 1 && s.status.residual2 > 100 * iterated;
        if (is_lost && precision != Precision::Double) ++s.setbacks;
        // In 16 bits the two differ by a few percent as a rule.
        const bool is_noisy = precision != Precision::Half && s.status.residual2 > 1.01 * iterated;
        s.noisy_residual2 = keep && is_noisy ? s.status.residual2 : 0;
        s.unit = 1;
        s.beta = keep ? s.status.residual2 / s.previous_residual2 : 0;
        if (!keep) s.direction2 = s.status.residual2;
    }
    PFHMC_HD int count() const { return state->pending; }
    PFHMC_HD void each(int k) const {
        Shift& s = state->shift[state->pending_shift[k]];
        s.alpha = {0, 0};
        s.beta = state->beta * (s.ratio * s.ratio);
        state->judge(s);
    }
    PFHMC_HD void end() const { state->decide(true); }
};

/// x += α p and p = ζ r + β p, for the seed system and every shift that is left.
template <class T>
struct CgUpdate : Kernel<T> {
    const CgState* state;
    SpinorView<RealOf<T>> x;
    SpinorView<T> p, r;
    bool solutions_only;
    HaloPacker<T> packer{};

    template <class Site>
    PFHMC_HD void operator()(Site& site) const {
        using V = typename Site::Value;
        const Pieces<T, Site> at(site);
        const V alpha(state->pending_alpha);
        const V beta(state->beta);
        const bool has_solution = state->has_solution;
        PFHMC_UNROLL
        for (int k = 0; k < at.count; ++k) {
            const auto old = at(p, k);
            if (has_solution) at.set(x, k, multiply_add(alpha, old, at(x, k)));
            if (!solutions_only) at.set(p, k, multiply_add(beta, old, at(r, k)));
        }
        const int pending = state->pending;
        PFHMC_NO_UNROLL
        for (int k = 0; k < pending; ++k) update(site, state->shift[state->pending_shift[k]]);
        if (solutions_only) return;
        const int magnified = state->magnify ? at.count : 0;
        PFHMC_NO_UNROLL
        for (int k = 0; k < magnified; ++k) {
            at.set(p, k, V(CgState::magnification) * at(p, k));
            at.set(r, k, V(CgState::magnification) * at(r, k));
        }
        packer.pack(site, p);
    }

private:
    template <class Site>
    PFHMC_HD void update(Site& site, const Shift& shift) const {
        using V = typename Site::Value;
        const Pieces<T, Site> at(site);
        constexpr int set = std::is_same_v<T, double> ? 0 : std::is_same_v<T, float> ? 1 : 2;
        const SpinorView<RealOf<T>> shifted_x{static_cast<RealOf<T>*>(shift.x[set > 0 ? 1 : 0])};
        const SpinorView<T> shifted_p{static_cast<T*>(shift.p[set])};
        if (!shifted_x) return;
        const Complex<V> alpha = spread<V>(shift.alpha);
        const Complex<V> beta = spread<V>(shift.beta);
        const Complex<V> zeta = spread<V>(shift.zeta);
        PFHMC_UNROLL
        for (int k = 0; k < at.count; ++k) {
            const auto old = at(shifted_p, k);
            at.set(shifted_x, k, multiply_add(alpha, old, at(shifted_x, k)));
            if (solutions_only) continue;
            at.set(shifted_p, k, multiply_add(beta, old, zeta * at(r, k)));
        }
    }
};

}  // namespace pfhmc
