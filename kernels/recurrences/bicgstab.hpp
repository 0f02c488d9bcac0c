// The recurrence of solvers/bicgstab.cpp. An iteration is v = Mp, the half step, t = Ms and the
// update, with two global sums: the new ρ and |r|² follow from products with s and t.
//
// The scalar steps are no kernels of their own: every block of the next vector kernel works them
// out for itself. So that none of them reads what another writes, the scalars exist twice.
#pragma once

#include "kernels/recurrences/status.hpp"
#include "kernels/site/halo.hpp"

namespace pfhmc {

struct BiCgScalars {
    /// The residual² is replaced once it has fallen to this times ε² of its largest value.
    static constexpr double drift_allowance = 1e9;

    SolverStatus status;
    SolverGoal goal;
    double epsilon;
    /// |ρ|² below this times |r|² is of the size of the noise that a replaced residual adds to it.
    double faint_rho2;

    Complex<double> rho, alpha, omega, beta;
    double largest_residual2;  ///< since the last refresh
    double least_residual2;
    int least_iteration;
    /// See BiCgResume for these. They share a word, since every block of threads loads this struct.
    short setbacks;
    bool leaves_plateaus;
    /// The true |r|² over that of the system which is iterated, as the last refresh found it.
    double norm_ratio;

    PFHMC_HD bool is_running() const { return status.stop == Stop::Running; }

    PFHMC_HD void decide() {
        largest_residual2 = larger(largest_residual2, status.residual2);
        if (status.iterations == 0 || status.residual2 < 0.25 * least_residual2) {
            least_residual2 = status.residual2;
            least_iteration = status.iterations;
        }
        const bool stalled = status.iterations > 200 + 2 * least_iteration;
        const double target2 = goal.tolerance * goal.tolerance * status.source2;
        const double drifted2 = next_refresh2(
            drift_allowance * epsilon * epsilon * largest_residual2, target2, epsilon);
        status.to_go = status.residual2 / larger(target2, drifted2);
        if (status.residual2 <= target2) {
            status.stop = Stop::Converged;
        } else if (!is_finite(status.residual2 + norm2(beta)) || norm2(rho) == 0 || stalled) {
            status.stop = Stop::BrokeDown;
        } else if (status.iterations >= goal.max_iterations) {
            status.stop = Stop::Exhausted;
        } else {
            status.stop = status.residual2 < drifted2 ? Stop::NeedsRefresh : Stop::Running;
        }
    }
};

struct BiCgState : BiCgScalars {
    BiCgScalars halfway;  ///< as the half step leaves them
    /// |v|², p†v and shadow†v
    ExactSum first_sums[5];
    /// |t|², s†t, shadow†t, |s|² and shadow†s
    ExactSum sums[8];
    /// |r|² of the system that is iterated; then |b|² at the start and shadow†r later; then the
    /// true |r|², if that system is only a similar one.
    ExactSum refresh_sums[4];
};

struct BiCgResume : ScalarStep {
    /// Where the true |r|² comes from.
    enum class Norm : std::uint8_t { Iterated, OwnSum, SameRatio };

    BiCgState* state;
    bool starting;
    SolverGoal goal;
    double epsilon;
    Norm norm = Norm::Iterated;
    /// The precision is too low if the true residual is five times the iterated one, and its square
    /// above this share of the largest since the last refresh.
    double stall_share2 = HUGE_VAL;
    /// faint_rho2 over |shadow|².
    double faint_share2 = 0;
    /// Whether a true |r|² of 1.3 times the iterated one is a setback. Two of them are a stall too.
    bool counts_setbacks = false;
    /// Whether a faint ρ is a stall, once n iterations are followed by 30 + n that do not halve
    /// |r|.
    bool leaves_plateaus = false;

    PFHMC_HD void begin() const {
        BiCgState& s = *state;
        const double iterated2 = s.refresh_sums[0].take();
        const Complex<double> product{s.refresh_sums[1].take(), s.refresh_sums[2].take()};
        const double true2 = s.refresh_sums[3].take();
        if (norm != Norm::SameRatio) {
            s.norm_ratio = norm == Norm::OwnSum && iterated2 > 0 ? true2 / iterated2 : 1;
        }
        const double before2 = s.status.residual2;
        s.status.residual2 = norm == Norm::OwnSum ? true2 : s.norm_ratio * iterated2;
        if (starting) s.setbacks = 0;
        if (counts_setbacks && s.status.residual2 > 1.3 * before2) ++s.setbacks;
        const bool has_stalled =
            s.setbacks >= 2 || (s.status.residual2 > 25 * before2 &&
                                s.status.residual2 > stall_share2 * s.largest_residual2);
        s.largest_residual2 = s.status.residual2;
        s.rho = product;
        if (starting) {
            s.status.source2 = goal.reference2 > 0 ? goal.reference2 : product.re;
            s.status.iterations = 0;
            s.goal = goal;
            s.epsilon = epsilon;
            s.leaves_plateaus = leaves_plateaus;
            s.faint_rho2 = faint_share2 * iterated2;
            s.rho = {iterated2, 0};
            s.alpha = s.omega = s.beta = {0, 0};
        }
        s.decide();
        if (has_stalled && s.is_running()) s.status.stop = Stop::Stalled;
    }
};

/// α = ρ / shadow†v
struct BiCgStepLength {
    using Scalars = BiCgScalars;
    static constexpr int inputs = 2;
    static constexpr int cleared = 8;

    BiCgState* state;

    PFHMC_HD const ExactSum* first_input() const { return state->first_sums + 3; }
    PFHMC_HD ExactSum* first_cleared() const { return state->sums; }
    PFHMC_HD Scalars& result() const { return state->halfway; }
    PFHMC_HD void advance(Scalars& s, const double* sums) const {
        s = *state;
        if (s.is_running()) s.alpha = s.rho * inverse({sums[0], sums[1]});
    }
};

struct BiCgAdvance {
    using Scalars = BiCgScalars;
    static constexpr int inputs = 8;
    static constexpr int cleared = 5;
    static constexpr double least_cosine = 0.5;

    BiCgState* state;

    PFHMC_HD const ExactSum* first_input() const { return state->sums; }
    PFHMC_HD ExactSum* first_cleared() const { return state->first_sums; }
    PFHMC_HD Scalars& result() const { return *state; }
    PFHMC_HD void advance(Scalars& s, const double* sums) const {
        s = state->halfway;
        const double t2 = sums[0];
        const Complex<double> s_t{sums[1], sums[2]};
        const Complex<double> shadow_t{sums[3], sums[4]};
        const Complex<double> shadow_s{sums[6], sums[7]};
        s.omega = t2 > 0 ? (1 / t2) * conj(s_t) : Complex<double>{0, 0};
        // The least residual asks for a small ω where s and t are nearly orthogonal, and that
        // shrinks ρ. So a faint ρ takes a longer step (Sleijpen and van der Vorst, 1995).
        const double cosine = square_root(norm2(s_t) / (t2 * sums[5]));
        const bool is_faint = norm2(s.rho) < s.faint_rho2 * sums[5];
        const double stretch =
            is_faint && cosine > 0 && cosine < least_cosine ? least_cosine / cosine : 1;
        const double gain = stretch * (2 - stretch) * norm2(s.omega) * t2;
        s.omega = stretch * s.omega;
        const Complex<double> rho = shadow_s - s.omega * shadow_t;
        s.beta = rho * s.alpha * inverse(s.rho * s.omega);
        s.rho = rho;
        const double residual2 = sums[5] - gain;
        s.status.residual2 = residual2 < 0 ? 0 : s.norm_ratio * residual2;
        ++s.status.iterations;
        s.decide();
        const bool is_on_plateau = s.status.iterations > 30 + 2 * s.least_iteration;
        if (s.leaves_plateaus && is_faint && is_on_plateau && s.is_running())
            s.status.stop = Stop::Stalled;
    }
};

/// s = r − α v, in the place of r. It takes no stop flag, but passes that on.
template <class T>
struct BiCgHalfStep : Kernel<T> {
    BiCgStepLength step;
    SpinorView<T> r, v;
    HaloPacker<T> packer;

    template <class Site>
    PFHMC_HD void operator()(Site& site, const BiCgScalars& scalars) const {
        if (!scalars.is_running()) return;
        const auto minus_alpha = spread<typename Site::Value>(-scalars.alpha);
        const Pieces<T, Site> at(site);
        PFHMC_UNROLL
        for (int k = 0; k < at.count; ++k) {
            at.set(r, k, multiply_add(minus_alpha, at(v, k), at(r, k)));
        }
        packer.pack(site, r);
    }
};

/// x += α p + ω s, r = s − ω t and p = r + β (p − ω v). If the iteration stops, p lacks its r,
/// which is then replaced. Its stop flag is that of `halfway`.
template <class T>
struct BiCgUpdate : Kernel<T> {
    BiCgAdvance step;
    SpinorView<RealOf<T>> x;
    SpinorView<T> r, p, v, t;
    HaloPacker<T> packer;

    template <class Site>
    PFHMC_HD void operator()(Site& site, const BiCgScalars& scalars) const {
        using V = typename Site::Value;
        const Complex<V> alpha = spread<V>(scalars.alpha);
        const Complex<V> omega = spread<V>(scalars.omega);
        const Complex<V> beta = spread<V>(scalars.beta);
        const V share(scalars.is_running() ? 1.0 : 0.0);
        const Pieces<T, Site> at(site);
        PFHMC_UNROLL
        for (int k = 0; k < at.count; ++k) {
            const auto old = at(p, k);
            const auto s = at(r, k);
            at.set(x, k, multiply_add(omega, s, multiply_add(alpha, old, at(x, k))));
            const auto residual = share * multiply_add(-omega, at(t, k), s);
            at.set(r, k, residual);
            at.set(p, k, multiply_add(beta, multiply_add(-omega, at(v, k), old), residual));
        }
        packer.pack(site, p);
    }
};

}  // namespace pfhmc
