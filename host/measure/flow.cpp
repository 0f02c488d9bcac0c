#include "host/measure/flow.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/fields/slices.hpp"

namespace pfhmc {
namespace {

/// The fastest mode decays at the rate 16, so the scheme is unstable from a step of 0.157 on, and
/// inaccurate well before.
constexpr double coarsest_flow_step = 0.05;

/// Lüscher's third-order scheme (arXiv:1006.4518) for dU/dt = −iFU, with the force at β = 6: each
/// stage is Z ← keep · Z − F and U ← exp(i weight ε Z) U.
void flow_once(GaugeField& links, AlgebraField& z, double time, int steps) {
    struct Stage {
        double keep, weight;
    };
    constexpr Stage stages[] = {{0, 1.0 / 4}, {-17.0 / 32, 8.0 / 9}, {-32.0 / 27, 3.0 / 4}};
    constexpr double largest_z = 32;
    for (const Stage& stage : stages) {
        const KickTarget target{z, 1, stage.keep};
        const DriftStep step{stage.weight * time / steps, largest_z};
        if (!links.is_open()) {
            gauge_kick_and_drift(target, links, 6, step);
            continue;
        }
        // Spatial links on a boundary stand for half a cell, so their force counts twice, as in
        // openQCD.
        gauge_kick(target, links, 6);
        scale_boundary(z, 2);
        drift(links, links, z, step);
        scale_boundary(z, 0.5);
    }
}

FlowPoint flow_point(const GaugeField& links, double t) {
    FlowPoint point{t, links.measure_averages().reported_plaquette(), 0, 0};
    if (!links.is_open()) {
        const CloverAverages clover = clover_averages(links);
        point.energy = clover.energy;
        point.charge = clover.charge;
        return point;
    }
    const std::vector<CloverAverages> slices = clover_slices(links);
    for (const CloverAverages& slice : slices) {
        point.energy_slices.push_back(slice.energy);
        point.charge_slices.push_back(slice.charge);
        point.energy += slice.energy / static_cast<double>(slices.size() - 2);
        point.charge += slice.charge;
    }
    return point;
}

}  // namespace

int flow_steps(double time, double step) {
    return std::max(1, static_cast<int>(std::ceil(time / step - 1e-9)));
}

std::vector<FlowPoint> wilson_flow(const GaugeField& links, double time, double step,
                                   const std::function<void()>& stepped) {
    GaugeField flowed(links.lattice());
    flowed.assign(links);
    flowed.reunitarize();
    AlgebraField z(links.lattice());
    const int steps = flow_steps(time, step);
    const int parts = flow_steps(time / steps, coarsest_flow_step);
    std::vector<FlowPoint> points{flow_point(flowed, 0)};
    for (int n = 1; n <= steps; ++n) {
        for (int part = 0; part < parts; ++part) flow_once(flowed, z, time, steps * parts);
        points.push_back(flow_point(flowed, time * n / steps));
        if (stepped) stepped();
    }
    return points;
}

GaugeField flowed_links(const GaugeField& links, double time) {
    GaugeField flowed(links.lattice());
    flowed.assign(links);
    AlgebraField z(links.lattice());
    const int steps = flow_steps(time, coarsest_flow_step);
    for (int n = 0; n < steps; ++n) flow_once(flowed, z, time, steps);
    return flowed;
}

}  // namespace pfhmc
