#include "host/measure/reweighting.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/measure/noise.hpp"
#include "kernels/fields/slices.hpp"
#include "solvers/inverter.hpp"

namespace pfhmc {

namespace {

/// η† [K (K + 2m²)]⁻¹ η for a doublet's regulator. That of openQCD has (AM)†(AM) for K.
class RegulatedForm {
public:
    RegulatedForm(Workspace& workspace, const QuarkConfig& quark, const Config& config,
                  const SolverSettings& settings)
        : dirac_(workspace.dirac()),
          op_(quark.op(config.dirac)),
          mass_(quark.twisted_mass + op_.rho),
          plain_(workspace, op_.with_rho(0), settings),
          twisted_(workspace,
                   op_.with_rho(std::numbers::sqrt2 * op_.rho)
                       .twisted(std::numbers::sqrt2 * quark.twisted_mass),
                   settings) {
        plain_.accept_floor();
        twisted_.accept_floor();
    }

    double mass() const { return mass_; }
    double highest_floor() const {
        return std::max(plain_.highest_floor(), twisted_.highest_floor());
    }

    double of(Spinor eta) {
        constexpr double tolerance = 1e-10;
        if (op_.rho == 0) {
            const Spinor x = plain_.invert_k(eta, tolerance);
            return dot(x, twisted_.invert_k(eta, tolerance)).real();
        }
        // Q = γ5 A M is Hermitian, so the form is |(Q + i√2 m)⁻¹ Q⁻¹ η|².
        for (Inverter* inverter : {&plain_, &twisted_}) {
            dirac_.into_system_of_m(eta, op_);
            eta = inverter->invert_m(eta, tolerance);
        }
        return norm2(eta);
    }

private:
    Dirac& dirac_;
    Operator op_;
    double mass_;
    Inverter plain_, twisted_;
};

}  // namespace

Weight estimate_weight(Workspace& workspace, const Config& config, std::int64_t trajectory,
                       int sources, const std::function<void()>& solved) {
    Lattice& lattice = workspace.lattice();
    SolverSettings settings = config.solver;
    settings.guess = 0;
    Weight weight;
    int doublet = 0;
    for (const QuarkConfig& quark : config.quarks) {
        if (!quark.is_reweighted()) continue;
        RegulatedForm form(workspace, quark, config, settings);
        // The mean of exp(−m⁴ times that form), with η where the quarks are.
        double sum = 0;
        for (int source = 0; source < sources; ++source) {
            Spinor eta = gaussian_spinor(
                lattice, measurement_noise::weight(config.hmc.seed, trajectory, doublet, source));
            clear_slices(eta, boundary_slices(lattice));
            sum += std::exp(-std::pow(form.mass(), 4) * form.of(std::move(eta)));
            if (solved) solved();
        }
        weight.value *= sum / sources;
        weight.highest_floor = std::max(weight.highest_floor, form.highest_floor());
        ++doublet;
    }
    return weight;
}

}  // namespace pfhmc
