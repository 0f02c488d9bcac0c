#include "host/config/special_values.hpp"

#include <fmt/format.h>

#include "host/config/label.hpp"
#include "kernels/errors.hpp"

namespace pfhmc::special_values {

Member version() {
    return {+[](const Config&) { return Json(config_limits::version); },
            +[](Config&, const Json&) {}};
}

Member start() {
    const auto get = [](const HmcConfig& hmc) {
        return hmc.start == StartKind::File ? Json{{"file", hmc.start_file.string()}}
                                            : Json(hmc.start);
    };
    const auto set = [](HmcConfig& hmc, const Json& value) {
        hmc.start = value.is_object() ? StartKind::File : value.get<StartKind>();
        hmc.start_file = value.is_object() ? value.at("file").get<std::string>() : "";
    };
    return {+get, +set};
}

Values starts() {
    const Values named = config_names::starts;
    Values starts = named;
    starts.read = [=](const ConfigEntry& entry, const Place& place) {
        if (entry.is_object()) {
            entry.allow_keys({"file"});
            return Json{{"file", entry["file"].path().string()}};
        }
        try {
            return named.read(entry, place);
        } catch (const InputError& error) {
            throw InputError(
                fmt::format("{}\n  A gauge file is given as {{\"file\": PATH}}.", error.what()));
        }
    };
    starts.spell = [=](const Json& value) {
        return value.is_object() ? value : named.spell(value);
    };
    Json file = Values::path().schema;
    file["description"] = "A gauge file, relative to this config.";
    starts.schema["anyOf"].push_back({{"type", "object"},
                                      {"properties", {{"file", file}}},
                                      {"required", {"file"}},
                                      {"additionalProperties", false}});
    starts.text += R"(, or `{"file": PATH}`)";
    return starts;
}

Member open_filters() {
    return {+[](const OpenSplitting& open) { return Json(open.filters()); },
            +[](OpenSplitting& open, const Json& value) {
                open.orders = open.masses = open.kinds = value.get<bool>();
            }};
}

Values ensemble_names() {
    Values names = Values::free_text();
    names.text =
        fmt::format("one line of UTF-8 text, of at most {} bytes", config_limits::name_bytes);
    names.read = [expected = names.text](const ConfigEntry& entry, const Place&) {
        if (!is_ensemble_name(entry.text())) entry.refuse_value(expected);
        return entry.text();
    };
    names.schema.update({{"maxLength", config_limits::name_bytes},
                         {"not", {{"pattern", R"([\u0000-\u001f\u007f])"}}}});
    return names;
}

Values times() {
    Values times = config_limits::CountRange{0, config_limits::extent.most - 1};
    times.read = [](const ConfigEntry& entry, const Place& place) {
        return entry.count({0, static_cast<std::uint64_t>(place.config().lattice[3] - 1)});
    };
    times.text = "0 to T − 1";
    return times;
}

Values sources_or_flag() {
    Values sources = config_limits::sources;
    sources.read = [count = sources.read](const ConfigEntry& entry, const Place& place) {
        if (!entry.is_flag()) return count(entry, place);
        return Json(entry.flag(false) ? default_reweighting_sources : 0);
    };
    sources.schema = {{"anyOf", {Values::flag().schema, sources.schema}}};
    sources.text += fmt::format(", or `true` for {}", default_reweighting_sources);
    return sources;
}

}  // namespace pfhmc::special_values
