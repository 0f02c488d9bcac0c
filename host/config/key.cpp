#include "host/config/key.hpp"

#include <fmt/format.h>

namespace pfhmc {
namespace {

void read_section(const ConfigEntry& entry, const Key& key, const Place& around) {
    const Place place = key.section.add(around);
    if (key.defaults != nullptr) key.defaults(place);
    read_keys(entry, key.keys, place);
    if (key.rules != nullptr) key.rules(entry, place);
}

void read_key(const ConfigEntry& entry, const Key& key, const Place& place) {
    if (entry.is_present() && key.open) key.open.set(place, false);
    if (key.section.is_list) {
        for (const ConfigEntry& item : entry.items(key.most_items)) read_section(item, key, place);
    } else if (key.is_section()) {
        if (entry.is_present() || !key.has(Trait::Optional)) read_section(entry, key, place);
    } else {
        const bool is_required = key.has(Trait::Required) ||
                                 (key.has(Trait::RequiredToRun) && place.use == ConfigUse::Run);
        if (entry.is_present() || is_required) {
            const Json value = key.values.read(entry, place);
            if (key.member) key.member.set(place, value);
        }
        if (key.rules != nullptr) key.rules(entry, place);
    }
}

}  // namespace

bool Key::has(Role wanted) const {
    if (!is_section()) return role == wanted;
    return std::ranges::any_of(keys, [&](const Key& key) { return key.has(wanted); });
}

const Key* find_key(std::string_view path) {
    for (const Keys* keys = &config_keys();;) {
        const auto key =
            std::ranges::find(*keys, path.substr(0, path.find_first_of(".[")), &Key::name);
        if (key == keys->end()) return nullptr;
        const std::size_t dot = path.find('.');
        if (dot == std::string_view::npos) return &*key;
        path.remove_prefix(dot + 1);
        keys = &key->keys;
    }
}

void read_keys(const ConfigEntry& entry, const Keys& keys, const Place& place) {
    std::vector<std::string_view> names;
    for (const Key& key : keys) names.push_back(key.name);
    entry.allow_keys({}, names);
    for (const bool first : {true, false}) {
        for (const Key& key : keys) {
            if (key.has(Trait::ReadFirst) == first) read_key(entry[key.name], key, place);
        }
    }
}

Json write_keys(const Keys& keys, const Place& place, const KeyFilter& is_wanted) {
    Json object = Json::object();
    for (const Key& key : keys) {
        if (!is_wanted(key, place)) continue;
        const std::string name(key.name);
        if (key.member) object[name] = key.value(place);
        if (!key.is_section()) continue;
        Json items = Json::array();
        for (const Place& inner : key.section.places(place))
            items.push_back(write_keys(key.keys, inner, is_wanted));
        if (key.section.is_list) {
            object[name] = items;
        } else if (!items.empty() && !items[0].empty()) {
            object[name] = items[0];
        }
    }
    return object;
}

bool is_written(const Key& key, const Place& place) {
    if (key.is_open(place)) return false;
    if (key.is_in_use != nullptr) return key.is_in_use(place);
    // Where the run tunes itself, a key that it could choose says something even with its default.
    return !key.has(Trait::OmitsDefault) || !key.is_default(place) ||
           (key.open && place.config().open.of_new_terms.steps);
}

std::string plain_text(const Json& value) {
    if (value.is_string()) return value.get<std::string>();
    return value.is_number_float() ? fmt::to_string(value.get<double>()) : json_text(value);
}

}  // namespace pfhmc
