#include "host/config/label.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <map>

#include "host/config/key.hpp"
#include "host/config/text.hpp"

namespace pfhmc {
namespace {

using Phrase = std::string (*)(const Json& section);

std::string gauge_phrase(const Json& gauge) {
    const std::string action = gauge.contains("c1")
                                   ? fmt::format("c1 = {},", plain_text(gauge.at("c1")))
                                   : gauge.value("action", "wilson");
    return fmt::format(", {} β = {}", action, plain_text(gauge.at("beta")));
}

std::string clover_phrase(const Json& dirac) {
    if (dirac.at("c_sw") == 0) return "";
    return fmt::format(", {}c_sw = {}", dirac.at("clover") == "exponential" ? "exponential " : "",
                       plain_text(dirac.at("c_sw")));
}

std::string stout_phrase(const Json& dirac) {
    const Json& stout = dirac.at("stout");
    return fmt::format(", stout {} × ρ = {}{}", plain_text(stout.at("steps")),
                       plain_text(stout.at("rho")),
                       stout.at("clover") == true ? "" : " in the hops alone");
}

std::string quark_phrase(const Json& quark) {
    return fmt::format(", {} × κ = {}", plain_text(quark.at("flavours")),
                       plain_text(quark.at("kappa")));
}

std::string twist_phrase(const Json& quark) {
    return fmt::format(" (twisted mass {})", plain_text(quark.at("twisted_mass")));
}

/// ", KEY = VALUE" for each key, but for those that have a phrase of their own or are in another's.
std::string section_text(const Json& section) {
    const std::map<std::string, Phrase> phrases{
        {"beta", gauge_phrase},  {"action", nullptr},   {"c1", nullptr},
        {"c_sw", clover_phrase}, {"clover", nullptr},   {"stout", stout_phrase},
        {"kappa", quark_phrase}, {"flavours", nullptr}, {"twisted_mass", twist_phrase}};
    std::string text;
    for (const auto& item : section.items()) {
        const auto own = phrases.find(item.key());
        if (own == phrases.end()) {
            text += fmt::format(", {} = {}", item.key(), plain_text(item.value()));
        } else if (own->second != nullptr) {
            text += own->second(section);
        }
    }
    return text;
}

}  // namespace

Json action_json(const Config& config) {
    Config copy = config;
    return write_keys(config_keys(), Place(copy), [](const Key& key, const Place& place) {
        return key.has(Role::Action) && is_written(key, place);
    });
}

std::string action_text(const Config& config) {
    const Json action = action_json(config);
    std::string text = fmt::format("{}, {}", fmt::join(config.lattice, "x"),
                                   plain_text(action.at("time_boundary")));
    text += section_text(action.at("gauge")) + section_text(action.value("dirac", Json::object()));
    for (const Json& quark : action.at("quarks")) text += section_text(quark);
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
