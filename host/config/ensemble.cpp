#include "host/config/ensemble.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/config/changes.hpp"
#include "host/config/key.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

bool has_only_doublets(const Json& identity) {
    const Json& quarks = identity.at("quarks");
    return std::all_of(quarks.begin(), quarks.end(),
                       [](const Json& quark) { return quark.at("flavours") == 2; });
}

/// Release 0.2.0 stored every key that it knew. Later ones are left out where they have their
/// default, so that an identity which does not use them is the text of that release.
bool is_stored(const Key& key, const Place& place) {
    constexpr std::array released{
        "c_g",   "c_sw",         "clover",           "c_f",        "stout", "twisted_mass",
        "kappa", "wall_sources", "first_trajectory", "reweighting"};
    return key.is_section() || !key.has(Trait::OmitsDefault) || !key.is_default(place) ||
           std::ranges::count(released, key.name) > 0;
}

/// The keys of the action and of one more role.
Json identity_of(Config config, Role more) {
    Json identity =
        write_keys(config_keys(), Place(config), [&](const Key& key, const Place& place) {
            return (key.has(Role::Action) || key.has(more)) && !key.has(Trait::Synonym) &&
                   is_stored(key, place);
        });
    // Stored identities have κ first.
    const auto reorder = [](Json& section) {
        Json ordered{{"kappa", section.at("kappa")}};
        ordered.update(section);
        section = ordered;
    };
    std::for_each(identity["quarks"].begin(), identity["quarks"].end(), reorder);
    if (identity.contains("measure")) reorder(identity["measure"]);
    return identity;
}

void add_missing(Json& stored, const Json& defaults, const Keys& keys) {
    for (const Key& key : keys) {
        const std::string name(key.name);
        if (!defaults.contains(name)) continue;
        if (!stored.contains(name)) {
            if (key.has(Trait::OmitsDefault)) stored[name] = defaults.at(name);
        } else if (key.section.is_list) {
            for (Json& item : stored[name]) add_missing(item, defaults.at(name).at(0), key.keys);
        } else {
            add_missing(stored[name], defaults.at(name), key.keys);
        }
    }
}

}  // namespace

Json action_identity(const Config& config) {
    return identity_of(config, Role::Action);
}

Json chain_identity(const Config& config) {
    return identity_of(config, Role::Noise);
}

Json measurement_identity(const Config& config) {
    return identity_of(config, Role::Measurement);
}

Json with_later_keys(Json stored, Json (*identity)(const Config&)) {
    Config defaults;
    defaults.quarks.resize(1);
    add_missing(stored, identity(defaults), config_keys());
    return stored;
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
    for (const Key& key : config_keys()) {
        const std::string name(key.name);
        if (key.has(Role::Action) && whole.contains(name)) action[name] = whole.at(name);
    }
    try {
        return parse_config(json_text(action), "label", {}, ConfigUse::Measure);
    } catch (const InputError&) {
        return std::nullopt;
    }
}

}  // namespace pfhmc
