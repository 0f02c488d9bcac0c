#include "host/measure/correlators.hpp"

#include <fmt/format.h>

#include <utility>

#include "host/measure/noise.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {

Correlators::Correlators(Workspace& workspace, const Operator& op, const SolverSettings& settings,
                         std::function<void()> solved)
    : lattice_(workspace.lattice()),
      propagator_(workspace, op, settings),
      solved_(std::move(solved)),
      boundary_(boundary_slices(lattice_)) {}

SourceCorrelators Correlators::zeros(int time) const {
    return {time, std::vector<double>(boundary_.size()), std::vector<double>(boundary_.size())};
}

void Correlators::add_column(Spinor& on_even, Spinor& on_odd, double weight,
                             SourceCorrelators& sums) {
    propagator_.solve(on_even, on_odd);
    for (const Spinor* part : {&on_even, &on_odd}) {
        const std::vector<SliceDensities> slices = slice_densities(*part);
        for (std::size_t t = 0; t < slices.size(); ++t) {
            if (boundary_[t]) continue;
            sums.pion[t] += weight * slices[t].scalar;
            sums.axial[t] -= weight * slices[t].vector;
        }
    }
    if (solved_) solved_();
}

SourceCorrelators Correlators::from_point(int time) {
    if (time < 0 || time >= static_cast<int>(boundary_.size()) || boundary_[time]) {
        throw InputError(fmt::format(
            "the source's time, {}, is outside the lattice or on an open boundary", time));
    }
    SourceCorrelators sums = zeros(time);
    for (int component = 0; component < 12; ++component) {
        Spinor on_even = point_source_at(lattice_, even, time, component);
        Spinor on_odd = point_source_at(lattice_, odd, time, component);
        add_column(on_even, on_odd, 1, sums);
    }
    return sums;
}

SourceCorrelators Correlators::from_wall(std::uint64_t seed, std::int64_t trajectory, int number) {
    const int times = static_cast<int>(boundary_.size());
    const int margin = boundary_.front() ? times / 4 : 0;
    const double place = uniform_number(measurement_noise::wall_time(seed, trajectory, number));
    SourceCorrelators sums = zeros(margin + static_cast<int>(place * (times - 2 * margin)));

    const NoiseStream phases = measurement_noise::wall(seed, trajectory, number);
    Spinor on_even = wall_source(lattice_, even, sums.time, phases);
    Spinor on_odd = wall_source(lattice_, odd, sums.time, phases);
    add_column(on_even, on_odd, times / lattice_.sites(), sums);
    return sums;
}

}  // namespace pfhmc
