#include "host/config/changes.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace pfhmc {
namespace {

bool is_list_of_objects(const Json& json) {
    return json.is_array() && !json.empty() && json.front().is_object();
}

void add_changes(const std::string& key, const Json& from, const Json& to,
                 std::vector<Change>& changes) {
    if (from.is_object() && to.is_object()) {
        Json both = from;
        both.update(to);
        for (const auto& item : both.items()) {
            const std::string& name = item.key();
            add_changes(key.empty() ? name : fmt::format("{}.{}", key, name),
                        from.value(name, Json()), to.value(name, Json()), changes);
        }
    } else if (is_list_of_objects(from) && is_list_of_objects(to) && from.size() == to.size()) {
        for (std::size_t i = 0; i < from.size(); ++i) {
            add_changes(fmt::format("{}[{}]", key, i), from[i], to[i], changes);
        }
    } else if (from != to) {
        changes.push_back({key, json_text(from), json_text(to)});
    }
}

}  // namespace

std::vector<Change> find_changes(const Json& from, const Json& to) {
    std::vector<Change> changes;
    add_changes("", from, to, changes);
    return changes;
}

}  // namespace pfhmc
