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
        if (hmc.start != StartKind::File) return Json(hmc.start);
        Json start{{"file", hmc.start_file.string()}};
        if (hmc.extends_start) start["extend"] = true;
        return start;
    };
    const auto set = [](HmcConfig& hmc, const Json& value) {
        hmc.start = value.is_object() ? StartKind::File : value.get<StartKind>();
        hmc.start_file = value.is_object() ? value.at("file").get<std::string>() : "";
        hmc.extends_start = value.is_object() && value.value("extend", false);
    };
    return {+get, +set};
}

Values starts() {
    const Values named = config_names::starts;
    Values starts = named;
    starts.read = [=](const ConfigEntry& entry, const Place& place) {
        if (entry.is_object()) {
            entry.allow_keys({"file", "extend"});
            return Json{{"file", entry["file"].path().string()},
                        {"extend", entry["extend"].flag(false)}};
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
    Json extend = Values::flag().schema;
    extend["description"] = "Repeats a field whose extents divide the lattice's.";
    starts.schema["anyOf"].push_back({{"type", "object"},
                                      {"properties", {{"file", file}, {"extend", extend}}},
                                      {"required", {"file"}},
                                      {"additionalProperties", false}});
    starts.text += R"(, or `{"file": PATH}`)";
    return starts;
}

Member length() {
    return {
        +[](const HmcConfig& hmc) { return hmc.has_open_length ? Json("auto") : Json(hmc.length); },
        +[](HmcConfig& hmc, const Json& value) {
            hmc.has_open_length = value.is_string();
            if (!hmc.has_open_length) hmc.length = value;
        }};
}

Values lengths() {
    static constexpr std::array<std::string_view, 1> word{"auto"};
    const Values named = Values::named(word, {"auto"});
    Values lengths = config_limits::length;
    lengths.read = [=, number = lengths.read](const ConfigEntry& entry, const Place& place) {
        return entry.is_word() ? named.read(entry, place) : number(entry, place);
    };
    lengths.schema = {{"anyOf", {lengths.schema, named.schema}}};
    lengths.text += R"(, or `"auto"`)";
    return lengths;
}

Member mesons() {
    const auto get = [](const MeasureRequest& request) {
        return request.valence_quarks.empty() ? Json(request.mesons) : Json(request.valence_quarks);
    };
    const auto set = [](MeasureRequest& request, const Json& value) {
        request.mesons = value != false;
        request.valence_quarks.clear();
        if (!value.is_array()) return;
        for (const Json& quark : value)
            request.valence_quarks.push_back({quark.at("kappa"), quark.value("mu", 0.0)});
    };
    return {+get, +set};
}

Values valence_quarks() {
    namespace limits = config_limits;
    Values quarks = Values::flag();
    quarks.read = [](const ConfigEntry& entry, const Place&) {
        if (entry.is_flag()) return Json(entry.flag(false));
        if (!entry.is_list()) entry.refuse_value("true, false or a list of quarks");
        Json list = Json::array();
        for (const ConfigEntry& item : entry.items(limits::valence_quarks)) {
            item.allow_keys({"kappa", "mu"});
            list.push_back(ValenceQuark{item["kappa"].number(limits::kappa),
                                        item["mu"].number(limits::twist, 0)});
        }
        if (list.empty()) entry.refuse("lists no quark. For no mesons, give false.");
        return list;
    };
    Json kappa = Values(limits::kappa).schema;
    kappa["description"] = "The valence quark's hopping parameter.";
    Json mu = Values(limits::twist).schema;
    mu["description"] = "Its bare twisted mass, which is 0 by default.";
    const Json quark{{"type", "object"},
                     {"properties", {{"kappa", kappa}, {"mu", mu}}},
                     {"required", {"kappa"}},
                     {"additionalProperties", false}};
    const Json list{
        {"type", "array"}, {"items", quark}, {"minItems", 1}, {"maxItems", limits::valence_quarks}};
    quarks.schema = {{"anyOf", {quarks.schema, list}}};
    quarks.text += fmt::format(R"(, or up to {} quarks such as `{{"kappa": 0.13, "mu": 0.01}}`)",
                               limits::valence_quarks);
    return quarks;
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
