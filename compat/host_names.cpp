// The functions and members that earlier releases had in host/.
#include "host/config/names.hpp"
#include "host/measure/measure.hpp"
#include "host/tune/solver_choice.hpp"
#include "host/tune/splittings.hpp"

namespace pfhmc {
namespace {

QuarkConfig opened(QuarkConfig quark, const Pins& pins) {
    quark.open = pins.open_splitting();
    return quark;
}

}  // namespace

Measurements measure(Engine& engine, const MeasureRequest& request,
                     const SolverSettings& settings) {
    Config config;
    config.solver = settings;
    return measure(engine, config, request, 0);
}

std::vector<double> pion_correlator(Workspace& workspace, const GaugeField& links, double kappa,
                                    const SolverSettings& settings) {
    workspace.dirac().use(links);
    return Correlators(workspace, kappa, settings).from_point(0).pion;
}

SolverSettings cheapest_solver(Probe& probe, TermPlan plan, const SolverFreedom& freedom,
                               const SolverAllowance& allowance) {
    return choose_solver(probe, std::move(plan), freedom, allowance).solver;
}

bool Pins::holds(Setting setting, std::size_t term) const {
    constexpr config_names::Names<10> words{
        "ellipse", "orders",          "masses",           "scheme",    "steps",
        "method",  "force_tolerance", "action_tolerance", "precision", "kinds"};
    return holds(config_names::name_of(setting, words), term);
}

Probe::Force Probe::typical_force(const TermPlan& plan) {
    Draw one = draw(plan);
    return force_with(one, plan.config.solver);
}

Splittings::Splittings(QuarkConfig given, const TermConfig& fresh, const Pins& pins, double lowest,
                       std::function<double(double)> highest)
    : Splittings(opened(std::move(given), pins), fresh, lowest, std::move(highest)) {}

}  // namespace pfhmc
