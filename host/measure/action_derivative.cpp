#include "host/measure/action_derivative.hpp"

#include "host/measure/noise.hpp"
#include "kernels/fields/slices.hpp"
#include "solvers/propagator.hpp"

namespace pfhmc {

ActionDerivative estimate_action_derivative(Workspace& workspace, const Config& config,
                                            const QuarkConfig& quark, std::int64_t trajectory,
                                            int sources, const std::function<void()>& solved) {
    constexpr double tolerance = 1e-8;
    const Operator op = quark.op(config.dirac).with_rho(0);
    const SpinorSpace space = workspace.dirac().space(op);
    const std::vector<bool> boundary = boundary_slices(workspace.lattice());
    Propagator propagator(workspace, op, config.solver);
    // The noise lies on one parity at a time, and the trace of 1 is known. So the two largest terms
    // of D⁻¹ = 1 + κH + … add nothing to the variance.
    double sum = 0;
    for (int source = 0; source < sources; ++source) {
        for (const int parity : {even, odd}) {
            const Spinor eta = gaussian_spinor(
                space, measurement_noise::trace(config.hmc.seed, trajectory, parity, source));
            for (int k = 0; k < space.flavours; ++k) {
                Spinor flavour = eta.flavour(k);
                clear_slices(flavour, boundary);
            }
            std::array x{copy_of(eta), copy_of(eta)};
            set_zero(x[1 - parity]);
            propagator.solve_to(tolerance, x[even], x[odd]);
            sum += dot(eta, x[parity]).real() - norm2(eta);
        }
        solved();
    }
    const double inner_share = static_cast<double>(std::ranges::count(boundary, false)) /
                               static_cast<double>(boundary.size());
    const double trace = sum / sources + 2 * space.components() * inner_share;
    return {-2 * quark.kappa * trace * quark.flavours / op.flavours(), propagator.highest_floor()};
}

}  // namespace pfhmc
