#include "host/run/ensemble.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/config/names.hpp"
#include "host/run/stored_json.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

bool has_only_doublets(const Json& identity) {
    const Json& quarks = identity.at("quarks");
    return std::all_of(quarks.begin(), quarks.end(),
                       [](const Json& quark) { return quark.at("flavours") == 2; });
}

}  // namespace

Json action_identity(const Config& config) {
    namespace names = config_names;
    const GaugeConfig& gauge = config.gauge;
    const DiracAction& dirac = config.dirac;
    const Stout& stout = dirac.stout;
    Json identity;
    identity["lattice"] = config.lattice;
    identity["time_boundary"] = names::name_of(config.time_boundary, names::time_boundaries);
    identity["gauge"] = {{"beta", gauge.beta}, {"c1", gauge.c1}, {"c_g", gauge.c_g}};
    identity["dirac"] = {
        {"c_sw", dirac.c_sw},
        {"clover", names::name_of(dirac.clover, names::clover_forms)},
        {"c_f", dirac.c_f},
        {"stout", {{"rho", stout.rho}, {"steps", stout.steps}, {"clover", stout.clover}}}};
    identity["quarks"] = Json::array();
    for (const QuarkConfig& quark : config.quarks) {
        identity["quarks"].push_back({{"kappa", quark.kappa},
                                      {"flavours", quark.flavours},
                                      {"twisted_mass", quark.twisted_mass}});
    }
    return identity;
}

std::string identity_differences(const Json& there, const Json& here) {
    std::string text;
    for (const Change& change : find_changes(there, here)) {
        if (change.key != "quarks") {
            text +=
                fmt::format("\n  {} is {} there and {} here", change.key, change.from, change.to);
            continue;
        }
        text += fmt::format(
            "\n  quarks: the number of {} is {} there and {} here",
            has_only_doublets(there) && has_only_doublets(here) ? "doublets" : "entries",
            there.at("quarks").size(), here.at("quarks").size());
    }
    return text;
}

std::string action_differences(const Config& there, const Config& here) {
    return identity_differences(action_identity(there), action_identity(here));
}

std::optional<Config> parse_action(const std::string& text) {
    const Json whole = Json::parse(text, nullptr, false);
    Json action = Json::object();
    for (const char* key : {"lattice", "time_boundary", "gauge", "dirac", "quarks"}) {
        if (whole.contains(key)) action[key] = whole.at(key);
    }
    try {
        return parse_config(json_text(action), "label", {}, ConfigUse::Measure);
    } catch (const InputError&) {
        return std::nullopt;
    }
}

}  // namespace pfhmc
