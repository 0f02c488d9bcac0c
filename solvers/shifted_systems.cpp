#include "solvers/shifted_systems.hpp"

#include <algorithm>

#include "kernels/fields/spinor_view.hpp"
#include "kernels/layout/traffic.hpp"
#include "solvers/cg.hpp"

namespace pfhmc {
namespace {

/// Down to these tolerances a bold solve starts in 16 bits and in single precision. What rounding
/// leaves is then mostly K times white noise, which a few iterations remove.
constexpr double tightest_from_half = 1e-5;
constexpr double tightest_from_single = 1e-8;
/// The factor by which it trusts single precision to reduce a residual that is mostly low modes.
constexpr double bold_single_reach = 1e4;

/// Rounding leaves a residual of a few ε times the condition number of K − z, where |K| < 4.
double single_precision_reach(std::complex<double> z) {
    const double distance = z.real() < 0 ? std::abs(z) : std::abs(z.imag());
    return distance / (4 * epsilon(Precision::Single) * (4 + std::abs(z)));
}

/// For the model of traffic: how long a shift lives, at Chebyshev's rate for a spectrum from 0
/// to 3.
double iterations_of_shift(std::complex<double> z, double tolerance) {
    const double rate = std::abs(std::acosh(z / 1.5 - 1.0).real());
    return -std::log(tolerance) / std::max(rate, 1e-6);
}

std::vector<Spinor> zero_spinors(SpinorSpace space, std::size_t count, Precision precision) {
    std::vector<Spinor> fields;
    for (std::size_t k = 0; k < count; ++k) set_zero(fields.emplace_back(space, precision));
    return fields;
}

}  // namespace

ShiftedSystems::ShiftedSystems(Workspace& workspace, const SolveOptions& options, Shifts shifts,
                               Plan plan)
    : workspace_(workspace), options_(options), shifts_(shifts), plan_(plan) {
    if (!is_bold()) return;
    double tightest = 1;
    for (std::size_t k = 0; k < shifts.size(); ++k)
        tightest = std::min(tightest, options.tolerance_of_shift(k));
    if (tightest >= tightest_from_single) first_ = Precision::Single;
    if (tightest >= tightest_from_half) first_ = lowest_precision(options.precision);
}

bool ShiftedSystems::may_be_bold(const SolveOptions& options, Shifts shifts) {
    return options.precision != SolverPrecision::Double && std::ranges::all_of(shifts, is_twist);
}

void ShiftedSystems::set_up() {
    Lattice& lattice = workspace_.lattice();
    const SpinorSpace space = workspace_.dirac().space(options_.op());
    const std::size_t count = shifts_.size();
    const Precision lowest = lowest_precision(options_.precision);
    x_ = zero_spinors(space, count, Precision::Double);
    if (lowest != Precision::Double) single_x_ = zero_spinors(space, count, Precision::Single);
    std::vector<Shift> table(count);
    for (std::size_t k = 0; k < count; ++k) {
        const double reach = single_precision_reach(shifts_[k]);
        table[k].z = coefficient(shifts_[k]);
        table[k].slack2 = std::pow(options_.tolerance_of_shift(k) / options_.tolerance, 2);
        table[k].single_reach2 = std::pow(std::max(reach, is_bold() ? bold_single_reach : 0), 2);
        table[k].x[0] = view<double>(x_[k]).data;
        if (!single_x_.empty()) table[k].x[1] = view<float>(single_x_[k]).data;
    }
    bool has_begun = false;
    int place = 0;
    for (const Precision precision : {Precision::Double, Precision::Single, Precision::Half}) {
        has_begun |= precision == first_;
        std::vector<Spinor>& directions = p_[static_cast<int>(precision)];
        for (std::size_t k = 0; k < count && has_begun; ++k) {
            table[k].p[place] = directions.emplace_back(space, precision).data(precision);
            if (precision == first_) set_zero(directions.back());
        }
        if (precision == lowest) break;
        ++place;
    }
    lattice.device().upload(workspace_.cg_state()->shift, table.data(), count * sizeof(Shift));
}

void ShiftedSystems::step_down_from(Precision precision) {
    const Precision lower = precision == Precision::Double ? Precision::Single : Precision::Half;
    std::vector<Spinor>& from = p_[static_cast<int>(precision)];
    for (std::size_t k = 0; k < from.size(); ++k)
        assign(p_[static_cast<int>(lower)][k], 1, from[k]);
    from.clear();
}

void ShiftedSystems::collect() {
    for (std::size_t k = 0; k < single_x_.size(); ++k) {
        combine(x_[k], 1, single_x_[k], 1, x_[k]);
        set_zero(single_x_[k]);
    }
}

void ShiftedSystems::count_traffic(int first_iteration, int last_iteration,
                                   Precision precision) const {
    for (std::size_t k = 0; k < shifts_.size(); ++k) {
        const double last =
            std::clamp<double>(iterations_of_shift(shifts_[k], options_.tolerance_of_shift(k)),
                               first_iteration, last_iteration);
        workspace_.lattice().cost.bytes += std::llround(last - first_iteration) * 4 *
                                           options_.op().flavours() * traffic::spinor(precision);
    }
}

}  // namespace pfhmc
