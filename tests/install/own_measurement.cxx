// A program as written for release 0.2.0. It includes each public header by the path that it had
// then, sets the members of public structs in their order, and calls what only compat/ still
// provides. It fails unless the results agree with those of another route.
#include <cstdio>
#include <type_traits>

#include "host/analysis/summary.hpp"
#include "host/config/config.hpp"
#include "host/config/label.hpp"
#include "host/engine.hpp"
#include "host/io/gauge_file.hpp"
#include "host/measure/measure.hpp"
#include "host/records.hpp"
#include "host/run/chain.hpp"
#include "host/simulation.hpp"
#include "host/tune/forecast.hpp"
#include "host/tune/solver_choice.hpp"
#include "host/tune/splittings.hpp"
#include "host/tune/tuner.hpp"
#include "integrators/schedule.hpp"
#include "kernels/communication/communicator.hpp"
#include "kernels/fields/dynamics.hpp"
#include "kernels/fields/gauge_field.hpp"
#include "kernels/fields/spinor.hpp"
#include "kernels/launch.hpp"
#include "kernels/layout/lattice.hpp"
#include "kernels/operators/actions.hpp"
#include "kernels/operators/dirac.hpp"
#include "solvers/bicgstab.hpp"
#include "solvers/cg.hpp"
#include "solvers/inverter.hpp"
#include "solvers/lanczos.hpp"

using namespace pfhmc;

namespace {

int failures = 0;

void expect(bool holds, const char* what) {
    if (!holds) std::printf("failed: %s\n", what);
    failures += holds ? 0 : 1;
}

/// Designators must be in the order of the members, and each list names all of the release's.
[[maybe_unused]] void name_members() {
    const OpenSettings open{.steps = true,
                            .scheme = true,
                            .method = true,
                            .force_tolerance = true,
                            .action_tolerance = true};
    const SolverSettings solver{.method = SolverMethod::Cg,
                                .precision = SolverPrecision::Half,
                                .force_tolerance = 1,
                                .action_tolerance = 1,
                                .max_iterations = 1,
                                .guess = 1,
                                .block = {},
                                .vectors = 6,
                                .second_slack = 1,
                                .displacement_slack = 1};
    const TermConfig term{.integration = {}, .solver = solver, .open = open};
    const QuarkConfig quark{
        .kappa = 1,
        .ellipse = {.mu = 1, .nu = 1},
        .filters = {{.order = 2, .kappa = 0, .term = term, .cut = 0}},
        .term = term,
        .flavours = 2,
        .range = {.lowest = 1, .highest = 2},
        .twisted_mass = 0,
        .open = {.orders = true, .masses = true, .kinds = true, .ellipse = true, .range = true}};
    const MeasureRequest request{.kappa = 1,
                                 .spectrum = true,
                                 .pion = true,
                                 .flow = 1,
                                 .flow_step = 1,
                                 .source_time = 1,
                                 .wall_sources = 1,
                                 .reweighting = 1};
    const Config config{
        .lattice = {},
        .time_boundary = TimeBoundary::Open,
        .gauge = {.beta = 1, .integration = {}, .c1 = 0, .c_g = 1, .open = open},
        .quarks = {quark},
        .hmc = {.trajectories = 1,
                .length = 1,
                .scheme = Scheme::Leapfrog,
                .seed = 1,
                .start = StartKind::Cold,
                .start_file = {},
                .warmup = 0,
                .first_trajectory = 1,
                .tune = TuneConfig{.until = 1,
                                   .goal = {.objective = Objective::NMat, .acceptance = {}}}},
        .solver = solver,
        .machine = {.backend = Backend::Cpu, .grid = {}, .timeout = 1},
        .output = {.directory = {},
                   .save_every = 1,
                   .format = GaugeFormat::Ildg,
                   .precision = Precision::Double,
                   .checkpoint_every = 1,
                   .ensemble = {}},
        .measure = {.every = 1, .request = request},
        .checks = {.reversibility_every = 1, .spectrum_every = 1, .range = true},
        .dirac = {.c_sw = 1,
                  .clover = CloverForm::Standard,
                  .c_f = 1,
                  .stout = {.rho = 1, .steps = 1, .clover = true}},
        .open = {.of_new_terms = open,
                 .precision = true,
                 .max_iterations = true,
                 .second_slack = true,
                 .displacement_slack = true,
                 .multigrid = true}};
    const SolveOptions options{.kappa = 1,
                               .tolerance = 1,
                               .precision = SolverPrecision::Mixed,
                               .max_iterations = 1,
                               .has_guess = true,
                               .ends_with_shifts = true,
                               .given_operator = {}};
    const Fusion fusion{.scale = 1,
                        .shift = 0,
                        .w = nullptr,
                        .addend = nullptr,
                        .sums = nullptr,
                        .shadow = nullptr,
                        .stop = nullptr,
                        .cg = static_cast<StepLength*>(nullptr),
                        .handover = nullptr,
                        .k_input = nullptr,
                        .similar = false,
                        .sums_of_input = false,
                        .is_packed = false,
                        .packs_for_adjoint = false};
    const Caution caution{.scale = 1, .top_frequencies = {}, .noise = 0};
    const Experience experience{.modes = {},
                                .terms = {},
                                .sightings = {Experience::Sighting{}},
                                .trials = {},
                                .caution = caution,
                                .draws = 1};
    const auto [kappa, site_kappa, action, twist] = Operator(0.1, config.dirac);
    static_assert(std::is_same_v<decltype(action), const DiracAction>);
}

void use_configs(const Config& config) {
    expect(config.dirac.has_way_back(), "has_way_back");
    expect(config_warnings(config).empty(), "config_warnings");
    expect(action_text(parse_config(short_config(config, ""), "short")) == action_text(config),
           "short_config");
    const Pins pins({"gauge:steps", "filters"}, config);
    expect(pins.holds(Setting::Steps, 0) && !pins.holds(Setting::Steps) &&
               pins.holds(Setting::Masses) && !pins.holds(Setting::Kinds),
           "Pins::holds");
    const Splittings splittings(config.quarks[0], {}, pins, 0.1, [](double) { return 2.0; });
    expect(splittings.around(splittings.own()).empty(), "Splittings with pins");
}

void use_fusion(Engine& engine, const Operator& op) {
    Lattice& lattice = engine.lattice;
    Dirac& dirac = engine.dirac;
    const Spinor x = gaussian_spinor(lattice, {1, 1, 1});
    const Spinor y = gaussian_spinor(lattice, {1, 1, 2});
    Spinor image(lattice), handover(lattice), in_halves(lattice), whole(lattice);
    const Outlet<Fixed> outlet = dirac.outlet<Fixed>(op, Adjoint::No);
    expect(!outlet.send && Dirac::hands_over(op), "outlet and hands_over");
    dirac.pack(x, op, Adjoint::No);
    dirac.apply_m(image, x, op, Adjoint::No,
                  {.sums = lattice.scratch_sums(),
                   .shadow = &y,
                   .handover = &handover,
                   .sums_of_input = true,
                   .is_packed = true,
                   .packs_for_adjoint = true});
    const std::vector<double> sums = lattice.take_scratch_sums(8);
    dirac.apply_m(in_halves, image, op, Adjoint::Yes,
                  {.handover = &handover, .k_input = &x, .is_packed = true});

    // K x = M†M x + twist² x
    dirac.apply_m(whole, image, op, Adjoint::Yes);
    combine(whole, op.twist * op.twist, x, 1, whole);
    const auto is_near = [&](double a, double b) { return std::abs(a - b) < 1e-12 * norm2(x); };
    expect(is_near(sums[0], dot(x, whole).real()) && is_near(sums[3], dot(y, image).real()) &&
               is_near(sums[6], dot(y, x).real()),
           "the sums of a Fusion");
    combine(whole, -1, in_halves, 1, whole);
    expect(norm2(whole) < 1e-26 * norm2(x), "K in two halves");

    // S⁻¹ M† S x
    dirac.apply_m(in_halves, x, op, Adjoint::Yes, {.similar = true});
    image = copy_of(x);
    dirac.out_of_similar(image, op);
    dirac.apply_m(whole, image, op, Adjoint::Yes);
    dirac.into_similar(whole, op);
    combine(whole, -1, in_halves, 1, whole);
    expect(norm2(whole) < 1e-26 * norm2(x), "the similar operator");
}

void use_measurements(Engine& engine, const Config& config) {
    const std::vector<double> pion =
        measure(engine, {.kappa = 0.1, .pion = true}, config.solver).pion;
    expect(pion.size() == 4 &&
               pion == pion_correlator(engine.workspace, engine.links, 0.1, config.solver),
           "the pion");
    Probe probe(engine, config);
    const TermPlan plan = plan_terms(config)[1];
    expect(plan.kind == TermKind::Determinant && probe.typical_force(plan).price.n_mat > 0,
           "typical_force");
    expect(cheapest_solver(probe, plan, {false, false}, {Objective::NMat, 0.8, 1}) ==
               plan.config.solver,
           "cheapest_solver");
}

}  // namespace

int main() {
    const Config config =
        parse_config(R"({"lattice": [4, 4, 4, 4], "gauge": {"beta": 5, "steps": 2},
        "dirac": {"c_sw": 1}, "quarks": [{"kappa": 0.1, "steps": 1}], "hmc": {"trajectories": 1},
        "machine": {"backend": "cpu"}})",
                     "config");
    const auto world = Communicator::single();
    Engine engine(config, *world);
    engine.start(config.hmc);
    engine.dirac.use(engine.links);
    use_configs(config);
    use_fusion(engine, Operator(0.1, config.dirac).twisted(0.3));
    use_measurements(engine, config);
    return failures;
}
