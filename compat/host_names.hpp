// What earlier releases declared in the headers of host/, which reach this file through
// records.hpp and config/config.hpp. No source of ours uses any of it.
#pragma once

#include <string>
#include <vector>

namespace pfhmc {

struct Config;
struct Engine;
class GaugeField;
struct Measurements;
struct MeasureRequest;
class Probe;
struct SafetyFactors;
struct SolverAllowance;
struct SolverFreedom;
struct SolverSettings;
struct TermPlan;
class Workspace;

using Caution = SafetyFactors;

enum class Setting {
    Ellipse,
    Orders,
    Masses,
    Scheme,
    Steps,
    Method,
    ForceTolerance,
    ActionTolerance,
    Precision,
    Kinds
};

// These two are in host/advice/advice.hpp.
std::vector<std::string> config_warnings(const Config& config);
std::string short_config(Config config, const std::string& description);

/// For Wilson quarks.
Measurements measure(Engine& engine, const MeasureRequest& request, const SolverSettings& settings);
/// That of the Wilson operator, from the origin.
std::vector<double> pion_correlator(Workspace& workspace, const GaugeField& links, double kappa,
                                    const SolverSettings& settings);
/// The solver of choose_solver().
SolverSettings cheapest_solver(Probe& probe, TermPlan plan, const SolverFreedom& freedom,
                               const SolverAllowance& allowance);

}  // namespace pfhmc
