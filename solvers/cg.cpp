// In mixed precision the iteration runs in single precision or in 16 bits on a correction to x, and
// its residual is replaced now and then. The search direction survives that.
//
// kernels/recurrences/cg.hpp has the recurrence, and shifted_systems.hpp the plans for shifts.
#include "solvers/cg.hpp"

#include <algorithm>
#include <stdexcept>

#include "kernels/fields/spinor_view.hpp"
#include "solvers/cg_iteration.hpp"
#include "solvers/floor_watch.hpp"
#include "solvers/residual_ladder.hpp"
#include "solvers/shifted_systems.hpp"

namespace pfhmc {
namespace {

using Plan = ShiftedSystems::Plan;

class Solve {
public:
    /// Shifts without a plan are bounds of the spectrum.
    Solve(Workspace& workspace, const SolveOptions& options, const Spinor& b, Spinor* x,
          Shifts shifts = {}, std::optional<Plan> plan = {})
        : workspace_(workspace),
          lattice_(workspace.lattice()),
          state_(workspace.cg_state()),
          options_(options),
          b_(b),
          x_(x),
          shifts_(shifts),
          systems_(plan ? std::optional(ShiftedSystems(workspace, options, shifts, *plan))
                        : std::nullopt),
          lowest_(lowest_precision(options.precision)),
          precision_(systems_ ? systems_->first_precision() : lowest_),
          iteration_(workspace, precision_, options.op()),
          ladder_(workspace, lowest_, b.flavours()) {}

    ShiftedSolutions run() {
        start();
        SolverStatus status{};
        do {
            status = iterate(status);
        } while (goes_on(status));
        collect_shifted_solutions();
        SolveReport report{status.iterations, status.source2};
        report.is_unfinished = leaves_off(status);
        if (status.stop != Stop::Converged && !report.is_unfinished)
            report = report_at_floor(status);
        return {systems_ ? systems_->take_solutions() : std::vector<Spinor>(), report};
    }

private:
    bool awaits_solution() const { return x_ != nullptr && !options_.ends_with_shifts; }

    bool is_bold() const { return systems_ && systems_->is_bold(); }

    int most_iterations() const {
        const int granted = options_.granted_iterations;
        return std::min(options_.max_iterations, granted > 0 ? granted : options_.max_iterations);
    }

    bool leaves_off(const SolverStatus& status) const {
        return status.stop == Stop::Exhausted && options_.granted_iterations > 0;
    }

    /// Deals with a stop of the iteration, and updates the status if it ends the solve.
    bool goes_on(SolverStatus& status) {
        if (leaves_off(status)) {
            iteration_.update_solutions();
            collect_solution();
            return false;
        }
        const bool may_recover = precision_ == Precision::Single && shifts_.empty();
        if (status.stop == Stop::Exhausted || (status.stop == Stop::BrokeDown && !may_recover))
            fail(status);
        if (status.stop == Stop::Stalled || status.stop == Stop::BrokeDown) {
            if (status.stop == Stop::Stalled) collect_solution();
            restart_in(next_precision(), status);
            return true;
        }
        if (status.stop == Stop::Diverged) {
            restart_in(precision_, status);
            return goes_on_after_arrival(status);
        }
        const bool has_arrived = status.stop == Stop::Converged;
        if (has_arrived && status.iterations == refreshed_at_ && ladder_.is_true()) return false;
        iteration_.update_solutions();
        if (status.stop == Stop::SingleSuffices) {
            step_down();
            return true;
        }
        if (has_arrived && !awaits_solution()) {
            collect_solution();
            return false;
        }
        if (status.residual2 < 0.25 * least_.residual2) least_ = status;
        if (must_step_up(status)) {
            // The direction has lost its conjugacy, and would slow the next precision several
            // times.
            collect_solution();
            restart_in(next_precision(), status);
            return !has_arrived || goes_on_after_arrival(status);
        }
        if (precision_ == Precision::Half && false_arrivals_ > 2) {
            lowest_ = Precision::Single;
            change_to(lowest_);
        }
        refresh(status);
        return !(has_arrived || hovers_at_floor(status)) || goes_on_after_arrival(status);
    }

    Precision next_precision() const {
        return precision_ == Precision::Half ? Precision::Single : Precision::Double;
    }

    /// At the floor each refresh may come before the iterated residual has met the tolerance.
    bool hovers_at_floor(const SolverStatus& status) const {
        return status.iterations > 100 + 1.25 * least_.iterations && ladder_.is_true() &&
               FloorWatch::is_near(workspace_.read(&state_->status).residual2, b_, *x_);
    }

    /// The iterated residual has gone as far as it will, and the true one has just replaced it.
    bool goes_on_after_arrival(SolverStatus& status) {
        status = workspace_.read(&state_->status);
        if (status.stop == Stop::Converged) return false;
        if (options_.accepts_floor && floor_.is_reached(status.residual2, b_, *x_)) return false;
        if (++false_arrivals_ <= most_false_arrivals) return true;
        if (precision_ == Precision::Double || FloorWatch::is_near(status.residual2, b_, *x_))
            fail(status);
        false_arrivals_ = 0;
        restart_in(Precision::Double, status);
        return true;
    }

    [[noreturn]] void fail(const SolverStatus& status) const {
        Workspace::fail(shifts_.empty() ? "CG" : "multi-shift CG", status, options_);
    }

    SolverStatus iterate(const SolverStatus& last) {
        const int done = last.iterations;
        const SolverStatus status = workspace_.iterate(
            Workspace::Iteration::Cg, precision_, options_.op(), iteration_, &state_->status, done,
            {1, distance_to_target(last, options_.tolerance)});
        if (systems_) systems_->count_traffic(done, status.iterations, precision_);
        return status;
    }

    void start() {
        if (!shifts_.empty()) systems_ ? systems_->set_up() : set_up_bounds();
        add_dot(b_, b_, &state_->sums[0], 1);
        if (options_.has_guess) {
            find_true_residual();
        } else {
            if (x_ != nullptr) set_zero(*x_);
            ladder_.take_true(*iteration_.r, b_, &state_->sums[1]);
        }
        set_zero(*iteration_.x);
        set_zero(*iteration_.p);
        sum_over_ranks(lattice_, {state_->sums, 2});
        const CgStart step{{},
                           state_,
                           {options_.tolerance, most_iterations(), 0},
                           static_cast<int>(shifts_.size()),
                           x_ != nullptr,
                           awaits_solution(),
                           is_bold(),
                           reach_share2(),
                           refresh_unit()};
        launch(lattice_, {"solver scalars"}, step, {});
    }

    void set_up_bounds() {
        Shift bounds[2]{};
        for (int k = 0; k < 2; ++k) {
            bounds[k].z = coefficient(shifts_[k]);
            bounds[k].side = k == 0 ? 1 : -1;
        }
        lattice_.device().upload(state_->shift, bounds, sizeof bounds);
    }

    /// Moves the correction into x.
    void collect_solution() {
        if (x_ == nullptr) return;
        combine(*x_, 1, *iteration_.x, 1, *x_);
        set_zero(*iteration_.x);
    }

    void collect_shifted_solutions() {
        if (systems_ && precision_ != Precision::Double) systems_->collect();
    }

    void change_to(Precision precision) {
        collect_solution();
        const CgIteration other(workspace_, precision, options_.op());
        assign(*other.r, 1, *iteration_.r);
        assign(*other.p, 1, *iteration_.p);
        set_zero(*other.x);
        iteration_ = other;
        precision_ = precision;
        ladder_.forget_base();
    }

    void step_down() {
        systems_->step_down_from(precision_);
        change_to(precision_ == Precision::Double ? Precision::Single : Precision::Half);
        resume(false);
    }

    /// Goes on from x alone, without the correction and the search direction.
    void restart_in(Precision precision, const SolverStatus& status) {
        if (is_bold()) fail(status);
        collect_shifted_solutions();
        iteration_ = CgIteration(workspace_, precision, options_.op());
        if (precision != precision_) least_.residual2 = HUGE_VAL;
        lowest_ = precision_ = precision;
        set_zero(*iteration_.x);
        set_zero(*iteration_.p);
        find_true_residual();
        refreshed_at_ = status.iterations;
        resume(true, true);
    }

    /// Whether the residual has not halved in twice the iterations that came before, or 16 bits
    /// have often needed a refresh within two of the last, with no progress. That marks a mode too
    /// low for them, which they would lose again and again. A trajectory's solve in single
    /// precision may have long plateaus.
    bool must_step_up(const SolverStatus& status) {
        constexpr int most_hasty_refreshes = 8;
        const bool is_stuck = status.iterations > 200 + 3 * least_.iterations;
        if (precision_ == Precision::Single) return is_stuck && options_.accepts_floor;
        if (precision_ == Precision::Double) return false;
        if (status.iterations - refreshed_at_ <= 2 && status.iterations > least_.iterations)
            ++hasty_refreshes_;
        return is_stuck || hasty_refreshes_ >= most_hasty_refreshes;
    }

    void find_true_residual() {
        Spinor residual(b_.space());
        workspace_.dirac().apply_k(residual, *x_, options_.op(), {.scale = -1, .addend = &b_});
        ladder_.take_true(*iteration_.r, residual, &state_->sums[1]);
    }

    void refresh(const SolverStatus& status) {
        const auto less_image = [&](Spinor& out, const Spinor& base) {
            workspace_.dirac().apply_k(out, *iteration_.x, options_.op(),
                                       {.scale = -1, .addend = &base});
        };
        if (!ladder_.refresh_in_single(*iteration_.r, status, &state_->sums[1], less_image)) {
            collect_solution();
            if (is_bold() && precision_ == Precision::Single) collect_shifted_solutions();
            find_true_residual();
        }
        refreshed_at_ = status.iterations;
        resume(true);
    }

    /// The residual may drift by 3e-4 of itself between refreshes, and in 16 bits by 2%.
    double refresh_unit() const {
        return epsilon(precision_) / (precision_ == Precision::Half ? 60 : 1);
    }

    /// As in CgState.
    double reach_share2() const {
        if (precision_ == lowest_) return 0;
        return precision_ == Precision::Double ? 1 : std::pow(ShiftedSystems::reach_of_half(), 2);
    }

    void resume(bool refreshed, bool restarts = false) {
        if (refreshed) sum_over_ranks(lattice_, {&state_->sums[1], 1});
        launch(
            lattice_, {"solver scalars"},
            CgResume{{}, state_, refreshed, refresh_unit(), reach_share2(), precision_, restarts},
            {});
    }

    Workspace& workspace_;
    Lattice& lattice_;
    CgState* state_;
    const SolveOptions& options_;
    const Spinor& b_;
    Spinor* x_;
    Shifts shifts_;
    std::optional<ShiftedSystems> systems_;
    Precision lowest_;
    Precision precision_;
    CgIteration iteration_;
    ResidualLadder ladder_;
    FloorWatch floor_;
    int refreshed_at_ = 0;
    int hasty_refreshes_ = 0;
    int false_arrivals_ = 0;
    SolverStatus least_{0, HUGE_VAL, 0, Stop::Running};
};

/// Near singular operators 16 bits and bold plans crawl rather than stall, so they get a quarter of
/// the iterations.
SolveOptions first_attempt(SolveOptions options) {
    options.max_iterations = std::max(options.max_iterations / 4, 1);
    return options;
}

ShiftedSolutions run_solve(Workspace& workspace, SolveOptions options, const Spinor& b, Spinor* x,
                           Shifts shifts) {
    const std::optional<Plan> cautious =
        shifts.empty() ? std::nullopt : std::optional(Plan::Cautious);
    const bool is_bold = !shifts.empty() && ShiftedSystems::may_be_bold(options, shifts);
    int spent = 0;
    if (options.precision == SolverPrecision::Half || is_bold) {
        SolveOptions first = first_attempt(options);
        spent = first.max_iterations;
        // The seed's residual can be replaced only if its solution is known.
        std::optional<Spinor> seed;
        if (is_bold && x == nullptr) {
            seed.emplace(b.space());
            first.ends_with_shifts = true;
        }
        try {
            return Solve(workspace, first, b, seed ? &*seed : x, shifts,
                         is_bold ? Plan::Bold : cautious)
                .run();
        } catch (const SolverFailure&) {
            options.precision = SolverPrecision::Mixed;
            options.has_guess = shifts.empty();
        }
    }
    ShiftedSolutions solutions = Solve(workspace, options, b, x, shifts, cautious).run();
    solutions.report.iterations += spent;
    return solutions;
}

/// r = b − (K − z) x, adding this rank's |r|² to `norm`.
Spinor shifted_residual(Dirac& dirac, const Operator& op, const Spinor& b, std::complex<double> z,
                        const Spinor& x, ExactSum* norm) {
    Spinor r(b.space());
    dirac.apply_k(r, x, op, {.scale = -1, .shift = z, .w = &x, .addend = &b, .sums = norm});
    return r;
}

/// Corrects x until its true residual meets the tolerance.
void refine(Workspace& workspace, const SolveOptions& options, const Spinor& b, double source2,
            std::complex<double> z, Spinor& x) {
    Lattice& lattice = workspace.lattice();
    for (int round = 0, iterations = 0;; ++round) {
        const Spinor r =
            shifted_residual(workspace.dirac(), options.op(), b, z, x, lattice.scratch_sums());
        const double residual2 = lattice.take_scratch_sums(1)[0];
        if (residual2 <= options.tolerance * options.tolerance * source2) return;
        const double excess = std::sqrt(residual2 / source2) / options.tolerance;
        if (round == 4 || !std::isfinite(excess)) {
            Workspace::fail("multi-shift CG", {source2, residual2, iterations, Stop::Converged},
                            options);
        }
        SolveOptions looser = options;
        looser.tolerance = 0.8 / excess;
        const ShiftedSolutions correction = run_solve(workspace, looser, r, nullptr, {&z, 1});
        iterations += correction.report.iterations;
        combine(x, 1, correction.x[0], 1, x);
    }
}

/// Whether no Ritz value passes the bounds.
bool stays_within(Workspace& workspace, const SolveOptions& options, const Spinor& b, double lowest,
                  double highest) {
    const std::complex<double> bounds[] = {lowest, highest};
    Solve(workspace, options, b, nullptr, bounds).run();
    Shift found[2]{};
    workspace.lattice().device().download(found, workspace.cg_state()->shift, sizeof found);
    return !found[0].passed && !found[1].passed;
}

}  // namespace

SolveReport solve_cg(Workspace& workspace, const SolveOptions& options, const Spinor& b,
                     Spinor& x) {
    const Range range(workspace.lattice(), "CG");
    return run_solve(workspace, options, b, &x, {}).report;
}

bool spectrum_is_within(Workspace& workspace, SolveOptions options, double lowest, double highest) {
    // The residual is R(K) b, and the roots of R are Ritz values. While none has passed a bound z,
    // |R(λ)| ≥ |R(z)| beyond it, so the shifted residual bounds the part of b on such eigenvectors.
    Lattice& lattice = workspace.lattice();
    const Range range(lattice, "range check");
    const Spinor b =
        gaussian_spinor(workspace.dirac().space(options.op()), {0, 0, NoiseStream::measurement});
    options.tolerance = 1e-3 / std::sqrt(b.space().components());
    if (options.precision == SolverPrecision::Half) {
        // Rounding to 16 bits moves a singular value of M by less than this. They can therefore
        // clear a narrower range, and single precision decides what they do not clear.
        constexpr double margin = 3e-4;
        const double above = std::pow(std::sqrt(lowest) + margin, 2);
        const double below = highest * (1 - 4 * margin);
        try {
            if (stays_within(workspace, first_attempt(options), b, above, below)) return true;
        } catch (const SolverFailure&) {  // NOLINT(bugprone-empty-catch)
        }
        options.precision = SolverPrecision::Mixed;
    }
    return stays_within(workspace, options, b, lowest, highest);
}

int fields_of_shifted_solve(const Operator& op, int shifts) {
    // Each shift has a solution and a direction. Refining one takes three fields, beside the seed's
    // solution and the three of a true residual.
    return std::max(2 * shifts, shifts + 3) + 4 + Dirac::fields_of_site_term(op);
}

ShiftedSolutions solve_shifted(Workspace& workspace, const SolveOptions& options, const Spinor& b,
                               Shifts shifts, Spinor* unshifted) {
    if (options.has_guess || shifts.empty() || shifts.size() > CgState::max_shifts) {
        throw std::logic_error("multi-shift CG takes 1 to 256 shifts and no guess");
    }
    Lattice& lattice = workspace.lattice();
    const Range range(lattice, "multi-shift CG");
    ShiftedSolutions solutions = run_solve(workspace, options, b, unshifted, shifts);
    const int count = static_cast<int>(shifts.size());
    // After a solve in 16 bits alone most shifts need refining, and after any other few do.
    std::vector<double> residual2(count, HUGE_VAL);
    const Plan plan = ShiftedSystems::may_be_bold(options, shifts) ? Plan::Bold : Plan::Cautious;
    if (ShiftedSystems(workspace, options, shifts, plan).first_precision() != Precision::Half) {
        for (int k = 0; k < count; ++k) {
            shifted_residual(workspace.dirac(), options.op(), b, shifts[k], solutions.x[k],
                             lattice.scratch_sums() + k);
        }
        residual2 = lattice.take_scratch_sums(count);
    }
    const double source2 = solutions.report.source2;
    for (int k = 0; k < count; ++k) {
        SolveOptions own = options;
        own.tolerance = options.tolerance_of_shift(k);
        own.shift_tolerances.clear();
        own.granted_iterations = 0;
        if (solutions.report.is_unfinished && is_twist(shifts[k])) continue;
        if (residual2[k] <= own.tolerance * own.tolerance * source2) continue;
        refine(workspace, own, b, source2, shifts[k], solutions.x[k]);
    }
    return solutions;
}

}  // namespace pfhmc
