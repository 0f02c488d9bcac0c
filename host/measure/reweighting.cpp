#include "host/measure/reweighting.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/measure/noise.hpp"
#include "kernels/fields/slices.hpp"
#include "solvers/inverter.hpp"

namespace pfhmc {

Weight estimate_weight(Workspace& workspace, const Config& config, std::int64_t trajectory,
                       int sources, const std::function<void()>& solved) {
    constexpr double tolerance = 1e-10;
    Lattice& lattice = workspace.lattice();
    SolverSettings settings = config.solver;
    settings.guess = 0;
    Weight weight;
    int doublet = 0;
    for (const QuarkConfig& quark : config.quarks) {
        if (!quark.is_reweighted()) continue;
        const double m = quark.twisted_mass;
        const Operator op = quark.op(config.dirac);
        Inverter plain(workspace, op, settings);
        Inverter twisted(workspace, op.twisted(std::numbers::sqrt2 * m), settings);
        plain.accept_floor();
        twisted.accept_floor();
        // The mean of exp(−m⁴ η† K⁻¹ (K + 2m²)⁻¹ η), with η where the quarks are.
        double sum = 0;
        for (int source = 0; source < sources; ++source) {
            Spinor eta = gaussian_spinor(
                lattice, measurement_noise::weight(config.hmc.seed, trajectory, doublet, source));
            clear_slices(eta, boundary_slices(lattice));
            const Spinor x = plain.invert_k(eta, tolerance);
            sum += std::exp(-std::pow(m, 4) * dot(x, twisted.invert_k(eta, tolerance)).real());
            if (solved) solved();
        }
        weight.value *= sum / sources;
        weight.highest_floor =
            std::max({weight.highest_floor, plain.highest_floor(), twisted.highest_floor()});
        ++doublet;
    }
    return weight;
}

}  // namespace pfhmc
