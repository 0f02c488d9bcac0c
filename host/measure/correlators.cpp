#include "host/measure/correlators.hpp"

#include <fmt/format.h>

#include <map>
#include <numeric>
#include <utility>

#include "host/measure/noise.hpp"
#include "kernels/errors.hpp"
#include "solvers/multigrid.hpp"

namespace pfhmc {

Correlators::Correlators(Workspace& workspace, const std::vector<Operator>& quarks,
                         const SolverSettings& settings, bool with_derivatives,
                         std::function<void()> solved)
    : lattice_(workspace.lattice()),
      quarks_(quarks),
      with_derivatives_(with_derivatives),
      solved_(std::move(solved)),
      boundary_(boundary_slices(lattice_)) {
    for (int i = 0; i < std::ssize(quarks); ++i) {
        propagators_.emplace_back(workspace, quarks[i], settings);
        for (int j = i; j < std::ssize(quarks); ++j) mesons_.push_back({{i, j}});
    }
}

double Correlators::highest_floor() const {
    double highest = 0;
    for (const Propagator& propagator : propagators_)
        highest = std::max(highest, propagator.highest_floor());
    return highest;
}

void Correlators::begin_source(int time) {
    const std::vector<double> zeros(boundary_.size());
    for (MesonCorrelators& meson : mesons_) {
        meson.sources.push_back({time, zeros, zeros});
        if (!with_derivatives_) continue;
        for (auto& derivative : meson.derivatives) derivative.push_back(meson.sources.back());
    }
}

void Correlators::contract(const Whole& left, const Whole& right, double weight,
                           SourceCorrelators& sums) const {
    for (const int parity : {even, odd}) {
        const std::vector<SliceDensities> slices = slice_densities(left[parity], right[parity]);
        for (std::size_t t = 0; t < slices.size(); ++t) {
            if (boundary_[t]) continue;
            sums.pion[t] += weight * slices[t].scalar;
            sums.axial[t] -= weight * slices[t].vector;
        }
    }
}

void Correlators::add_column(const std::function<Spinor(int)>& source, double weight) {
    // The first solve sets multigrid up for all, so the lightest quark has it.
    std::vector<int> order(quarks_.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, Multigrid::is_lighter, [&](int k) { return quarks_[k]; });
    std::map<int, Whole> once;
    std::map<int, Whole> twice;
    for (const int k : order) {
        Whole& s = once.emplace(k, Whole{source(even), source(odd)}).first->second;
        propagators_[k].solve(s[even], s[odd]);
        if (!with_derivatives_) continue;
        Whole& square = twice.emplace(k, Whole{copy_of(s[even]), copy_of(s[odd])}).first->second;
        propagators_[k].solve(square[even], square[odd]);
    }
    for (MesonCorrelators& meson : mesons_) {
        const auto [i, j] = meson.quarks;
        contract(once.at(i), once.at(j), weight, meson.sources.back());
        if (!with_derivatives_) continue;
        // The physical propagator 2κS has the derivative −(2κS)².
        contract(twice.at(i), once.at(j), -2 * quarks_[i].kappa * weight,
                 meson.derivatives[0].back());
        contract(once.at(i), twice.at(j), -2 * quarks_[j].kappa * weight,
                 meson.derivatives[1].back());
    }
    if (solved_) solved_();
}

SourceCorrelators Correlators::from_point(int time) {
    if (time < 0 || time >= static_cast<int>(boundary_.size()) || boundary_[time]) {
        throw InputError(fmt::format(
            "the source's time, {}, is outside the lattice or on an open boundary", time));
    }
    begin_source(time);
    for (int component = 0; component < 12; ++component)
        add_column([&](int parity) { return point_source_at(lattice_, parity, time, component); },
                   1);
    return mesons_.front().sources.back();
}

SourceCorrelators Correlators::from_wall(std::uint64_t seed, std::int64_t trajectory, int number) {
    const int times = static_cast<int>(boundary_.size());
    const int margin = boundary_.front() ? times / 4 : 0;
    const double place = uniform_number(measurement_noise::wall_time(seed, trajectory, number));
    const int time = margin + static_cast<int>(place * (times - 2 * margin));
    begin_source(time);
    const NoiseStream phases = measurement_noise::wall(seed, trajectory, number);
    add_column([&](int parity) { return wall_source(lattice_, parity, time, phases); },
               times / lattice_.sites());
    return mesons_.front().sources.back();
}

}  // namespace pfhmc
