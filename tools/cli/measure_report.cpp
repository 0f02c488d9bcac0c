#include "tools/cli/measure_report.hpp"

#include <fmt/format.h>

#include "kernels/layout/decomposition.hpp"

namespace pfhmc {
namespace {

std::string optional_line(const char* name, const std::optional<double>& value) {
    return value ? fmt::format("{:<10}  {}\n", name, *value) : "";
}

std::string correlators_text(const Measurements& m) {
    std::string text = m.pion.empty() ? "" : "\n   t  pion\n";
    for (std::size_t t = 0; t < m.pion.size(); ++t)
        text += fmt::format("{:4}  {:.10e}\n", t, m.pion[t]);
    if (!m.pion.empty()) return text;
    for (const SourceCorrelators& wall : m.sources) {
        text += fmt::format("\nwall source at t = {}\n   t  {:<16}   axial\n", wall.time, "pion");
        for (std::size_t t = 0; t < wall.pion.size(); ++t) {
            text += fmt::format("{:4}  {:.10e}  {: .10e}\n", t, wall.pion[t], wall.axial.at(t));
        }
    }
    return text;
}

std::string flow_text(const std::vector<FlowPoint>& flow) {
    if (flow.empty()) return {};
    std::string text = fmt::format("\n{:>9}  {:>13}  {:>13}  {:>13}\n", "flow time", "plaquette",
                                   "energy", "charge");
    for (const FlowPoint& p : flow) {
        text += fmt::format("{:9.5g}  {:13.10f}  {:13.10f}  {:13.9f}\n", p.t, p.plaquette, p.energy,
                            p.charge);
    }
    return text;
}

}  // namespace

std::string measurements_text(const Extents& lattice, const Measurements& m,
                              const std::string& label) {
    std::string text = fmt::format(
        "lattice     {}\nplaquette   {}\nlink trace  {}\nPolyakov    {} {:+}i\n",
        to_string(lattice), m.plaquette, m.link_trace, m.polyakov.real(), m.polyakov.imag());
    if (m.spectrum) {
        text += fmt::format("spectrum    {:.10g} to {:.10g}\n", m.spectrum->lambda_min,
                            m.spectrum->lambda_max);
    }
    if (m.kappa > 0) text += optional_line("kappa", m.kappa);
    if (m.mu != 0) text += optional_line("mu", m.mu) + optional_line("mu_delta", m.mu_delta);
    text += optional_line("gauge action", m.gauge_action);
    text += optional_line("smeared plaquette", m.smeared_plaquette);
    text += optional_line("ln det odd", m.ln_det_odd);
    text += optional_line("weight", m.weight);
    return text + label + correlators_text(m) + flow_text(m.flow);
}

}  // namespace pfhmc
