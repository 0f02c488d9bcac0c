#include "host/config/label.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/config/limits.hpp"
#include "host/config/names.hpp"
#include "host/config/text.hpp"

namespace pfhmc {
namespace {

namespace names = config_names;

/// Empty if this c1 has no name.
std::string gauge_action_name(double c1) {
    const auto& values = names::c1_of_gauge_actions;
    const auto* found = std::ranges::find(values, c1);
    return found == values.end() ? ""
                                 : names::name_of(found - values.begin(), names::gauge_actions);
}

Json gauge_json(const GaugeConfig& gauge) {
    Json object{{"beta", gauge.beta}};
    const std::string name = gauge_action_name(gauge.c1);
    if (name.empty()) {
        object["c1"] = gauge.c1;
    } else if (gauge.c1 != 0) {
        object["action"] = name;
    }
    if (gauge.c_g != 1) object["c_g"] = gauge.c_g;
    return object;
}

Json dirac_json(const DiracAction& dirac) {
    Json object{{"c_sw", dirac.c_sw},
                {"clover", names::name_of(dirac.clover, names::clover_forms)}};
    if (dirac.c_f != 1) object["c_f"] = dirac.c_f;
    const Stout& stout = dirac.stout;
    if (stout.steps > 0) {
        object["stout"] = {{"rho", stout.rho}, {"steps", stout.steps}, {"clover", stout.clover}};
    }
    return object;
}

}  // namespace

Json action_json(const Config& config) {
    Json root{{"lattice", config.lattice},
              {"time_boundary", names::name_of(config.time_boundary, names::time_boundaries)},
              {"gauge", gauge_json(config.gauge)}};
    if (config.dirac != DiracAction{}) root["dirac"] = dirac_json(config.dirac);
    root["quarks"] = Json::array();
    for (const QuarkConfig& quark : config.quarks) {
        Json object{{"flavours", quark.flavours}, {"kappa", quark.kappa}};
        if (quark.twisted_mass > 0) object["twisted_mass"] = quark.twisted_mass;
        root["quarks"].push_back(object);
    }
    return root;
}

std::string action_text(const Config& config) {
    const GaugeConfig& gauge = config.gauge;
    const DiracAction& dirac = config.dirac;
    const std::string name = gauge_action_name(gauge.c1);
    std::string text =
        fmt::format("{}, {}, {} β = {}", fmt::join(config.lattice, "x"),
                    names::name_of(config.time_boundary, names::time_boundaries),
                    name.empty() ? fmt::format("c1 = {},", gauge.c1) : name, gauge.beta);
    if (gauge.c_g != 1) text += fmt::format(", c_g = {}", gauge.c_g);
    if (dirac.c_sw != 0) {
        text +=
            fmt::format(", {}c_sw = {}",
                        dirac.clover == CloverForm::Exponential ? "exponential " : "", dirac.c_sw);
    }
    if (dirac.c_f != 1) text += fmt::format(", c_f = {}", dirac.c_f);
    if (dirac.stout.steps > 0) {
        text += fmt::format(", stout {} × ρ = {}{}", dirac.stout.steps, dirac.stout.rho,
                            dirac.stout.clover ? "" : " in the hops alone");
    }
    for (const QuarkConfig& quark : config.quarks) {
        text += fmt::format(", {} × κ = {}", quark.flavours, quark.kappa);
        if (quark.twisted_mass > 0) text += fmt::format(" (twisted mass {})", quark.twisted_mass);
    }
    return config.quarks.empty() ? text + ", quenched" : text;
}

bool is_ensemble_name(std::string_view name) {
    return name.size() <= config_limits::name_bytes && config_text::is_printable(name);
}

FieldLabel field_label(const Config& config, std::int64_t trajectory) {
    return {config.output.ensemble, json_text(action_json(config)),
            config.hmc.is_warmup(trajectory), config.hmc.seed};
}

}  // namespace pfhmc
