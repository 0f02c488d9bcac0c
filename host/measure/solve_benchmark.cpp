#include "host/measure/solve_benchmark.hpp"

#include "host/config/names.hpp"
#include "host/engine.hpp"
#include "host/io/gauge_file.hpp"
#include "host/measure/work_timer.hpp"
#include "solvers/inverter.hpp"
#include "solvers/multigrid.hpp"

namespace pfhmc {
namespace {

/// Builds the derived fields, and lets the CPU time its tiles.
void warm_up_operator(Dirac& dirac, const Spinor& b, const Operator& op, Precision precision) {
    const Spinor x = copy_of(b, precision);
    Spinor image(b.lattice(), precision);
    for (int call = 0; call < 54; ++call) dirac.apply_m(image, x, op, Adjoint::No);
}

double coarse_share(const Timings& timings) {
    double coarse = 0;
    double all = 0;
    for (const auto& [name, timing] : timings) {
        all += timing.seconds;
        if (name.starts_with("coarse")) coarse += timing.seconds;
    }
    return coarse / all;
}

}  // namespace

SolveTiming time_solve(Config config, double kappa, Communicator& world) {
    constexpr double tolerance = 1e-8;
    // The memory plan is that of a pion's measurement.
    config.measure.request = {.kappa = kappa, .pion = true, .quark = config.measure.request.quark};
    Engine engine(config, world);
    Lattice& lattice = engine.lattice;
    read_gauge_file(config.hmc.start_file, engine.links, world, {.may_cut_open = true});
    engine.links.reunitarize();
    engine.dirac.use(engine.links);
    const Operator op = measured_quark(config, config.measure.request).of_pion().op(config.dirac);
    const Spinor b = gaussian_spinor(lattice, {});
    warm_up_operator(engine.dirac, b, op, lowest_precision(config.solver.precision));
    engine.dirac.check_site_terms();

    const WorkTimer watch(lattice, 0);
    SolveTiming result{backend_name(lattice.backend()), lattice.hardware(),
                       lattice.decomposition().grid};
    const bool is_multigrid = config.solver.method == SolverMethod::Multigrid;
    if (is_multigrid) {
        result.setup_seconds = watch.time(
            1, [&] { engine.workspace.multigrid().prepare(op, config.solver.precision); });
    }
    Inverter inverter(engine.workspace, op, config.solver);
    Spinor x(lattice);
    const auto solve = [&] { x = inverter.invert_m(b, tolerance); };
    lattice.cost = {};
    result.seconds = watch.time(1, solve);
    result.iterations = inverter.iterations();
    result.n_mat = lattice.cost.n_mat();
    result.coarse_hops = lattice.cost.coarse_hops;
    if (is_multigrid) result.coarse_share = coarse_share(watch.profile(solve));

    Spinor residual(lattice);
    engine.dirac.apply_m(residual, x, op, Adjoint::No, {.scale = -1, .addend = &b});
    result.residual = std::sqrt(norm2(residual) / norm2(b));
    result.bytes_per_site =
        static_cast<double>(lattice.pool().allocated_bytes()) * world.size() / lattice.sites();
    return result;
}

}  // namespace pfhmc
