// What a key may hold: how that is read, written and described.
#pragma once

#include "host/config/document.hpp"
#include "host/config/names.hpp"
#include "host/config/place.hpp"

namespace pfhmc {

struct Values {
    Values() = default;
    Values(config_limits::CountRange range);
    Values(config_limits::NumberRange range);
    /// The names of an enumeration.
    template <std::size_t Size>
    Values(const config_names::Names<Size>& names) : Values(named(names, {})) {}

    /// Names for the given values of the member. Any other value is written as the first name.
    static Values named(std::span<const std::string_view> names, const Json& values);
    /// The same with whole numbers for names. `expected` is for the refusal of others.
    static Values numbered(const std::vector<int>& numbers, const Json& values,
                           const std::string& expected);
    static Values flag();
    static Values free_text();
    static Values path();
    /// So many items, which stand for what `layout` says, such as "[x, y, z, t]".
    static Values list(std::size_t size, const Values& item, const std::string& layout);
    static Values extents(const Values& extent) { return list(4, extent, "[x, y, z, t]"); }

    /// Counts that a rule of their key holds to multiples of a step, with a message of its own.
    Values in_steps_of(int step) const;

    /// The value for the member. Refuses an entry that is none of these values.
    std::function<Json(const ConfigEntry&, const Place&)> read;
    /// From the member's value to that in a config.
    std::function<Json(const Json&)> spell = [](const Json& value) { return value; };
    Json schema = Json::object();
    std::string text;  ///< for the manual
};

/// A number as a config would have it, such as 1e-8.
std::string number_text(double number);

}  // namespace pfhmc
