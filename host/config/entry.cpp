#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <system_error>
#include <utility>

#include "host/config/document.hpp"
#include "host/config/names.hpp"
#include "host/config/text.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;
using nlohmann::json;

std::string describe(const json& value) {
    if (value.is_object()) return "an object";
    if (value.is_array()) return fmt::format("a list of {}", value.size());
    return config_text::excerpt(value.dump(-1, ' ', false, json::error_handler_t::replace));
}

/// Keeps "..", whose meaning depends on symbolic links.
fs::path without_dots(const fs::path& path) {
    fs::path result;
    for (const fs::path& part : path) {
        if (!part.empty() && part != ".") result /= part;
    }
    return result;
}

}  // namespace

ConfigEntry::ConfigEntry(const ConfigDocument& document, const json* value, std::string key_path)
    : document_(&document), value_(value), key_path_(std::move(key_path)) {}

bool ConfigEntry::is_object() const {
    return is_present() && value_->is_object();
}

bool ConfigEntry::is_list() const {
    return is_present() && value_->is_array();
}

bool ConfigEntry::is_word() const {
    if (!is_present() || !value_->is_string()) return false;
    return value_->get_ref<const std::string&>().find_first_of("0123456789+-.") != 0;
}

bool ConfigEntry::is_flag() const {
    return is_present() && value_->is_boolean();
}

bool ConfigEntry::equals(int number) const {
    return is_present() && *value_ == number;
}

void ConfigEntry::refuse(std::string_view cause) const {
    const char* origin = document_->is_overridden(key_path_) ? " (from --set)" : "";
    const std::string place = key_path_.empty() ? "" : key_path_ + origin + ": ";
    throw InputError(fmt::format("{}: {}{}", document_->file().string(), place, cause));
}

void ConfigEntry::refuse_value(std::string_view expected) const {
    refuse(fmt::format("must be {}, not {}.", expected, describe(required())));
}

const json& ConfigEntry::required() const {
    if (!is_present()) refuse("is missing, and has no default.");
    return *value_;
}

ConfigEntry ConfigEntry::operator[](std::string_view key) const {
    if (is_present() && !is_object()) refuse_value("an object, {...}");
    const std::string name(key);
    const json* member = is_present() && value_->contains(name) ? &value_->at(name) : nullptr;
    return {*document_, member, config_text::member_path(key_path_, key)};
}

void ConfigEntry::allow_keys(std::initializer_list<std::string_view> keys,
                             std::span<const std::string_view> more_keys) const {
    if (!is_present()) return;
    if (!is_object()) refuse_value("an object, {...}");
    std::vector<std::string_view> known(keys);
    known.insert(known.end(), more_keys.begin(), more_keys.end());
    for (const auto& [key, value] : value_->get_ref<const json::object_t&>()) {
        if (std::ranges::find(known, key) != known.end()) continue;
        (*this)[key].refuse(fmt::format("unknown key.{}\n  The keys here are: {}.",
                                        config_names::suggestion(key, known),
                                        fmt::join(known, ", ")));
    }
}

std::vector<ConfigEntry> ConfigEntry::items(std::size_t most) const {
    if (!is_present()) return {};
    if (!value_->is_array()) refuse_value("a list, [...]");
    if (value_->size() > most) refuse_value(fmt::format("a list of at most {}", most));
    std::vector<ConfigEntry> entries;
    for (const json& item : *value_) {
        entries.emplace_back(*document_, &item, fmt::format("{}[{}]", key_path_, entries.size()));
    }
    return entries;
}

const json& ConfigEntry::required_number(std::string_view expected) const {
    const json& value = required();
    if (value.is_number()) return value;
    if (value.is_string() && text().find_first_not_of("0123456789.,eE+- ") == std::string::npos) {
        refuse(
            fmt::format("must be {}, not the text {}.\n  Write it as in 0.5 or 1e-8, with no "
                        "quotes and no comma.",
                        expected, describe(value)));
    }
    refuse_value(expected);
}

std::uint64_t ConfigEntry::count(config_limits::CountRange range,
                                 std::optional<std::uint64_t> fallback) const {
    if (!is_present() && fallback) return *fallback;
    const std::string expected =
        fmt::format("a whole number from {} to {}", range.least, range.most);
    const json& value = required_number(expected);
    if (!value.is_number_unsigned()) {
        const auto number = value.get<double>();
        if (number < 0 || number != std::floor(number)) refuse_value(expected);
        // From 2⁵³ on, a double may not be the number that was written.
        if (number >= 0x1p53) refuse_value(expected + ", in plain digits");
    }
    const auto whole = value.get<std::uint64_t>();
    if (whole < range.least || whole > range.most) refuse_value(expected);
    return whole;
}

double ConfigEntry::number(config_limits::NumberRange range, std::optional<double> fallback) const {
    if (!is_present() && fallback) return *fallback;
    const std::string expected =
        range.excludes_least
            ? fmt::format("a number above {} and at most {}", range.least, range.most)
            : fmt::format("a number from {} to {}", range.least, range.most);
    const auto value = required_number(expected).get<double>();
    const bool too_small = range.excludes_least ? value <= range.least : value < range.least;
    if (too_small || value > range.most) refuse_value(expected);
    return value;
}

bool ConfigEntry::flag(bool fallback) const {
    if (!is_present()) return fallback;
    if (!value_->is_boolean()) refuse_value("true or false (with no quotes)");
    return value_->get<bool>();
}

std::string ConfigEntry::text() const {
    if (!required().is_string()) refuse_value("text in double quotes");
    return value_->get<std::string>();
}

fs::path ConfigEntry::path(const std::optional<fs::path>& fallback) const {
    fs::path location = !is_present() && fallback ? *fallback : fs::path(text());
    if (location.empty() || location.native().find('\0') != std::string::npos) {
        refuse_value("a path");
    }
    if (*location.begin() == "~") refuse("~ is not expanded. Write the folder's name in full.");
    if (is_present() && !document_->is_overridden(key_path_)) {
        location = document_->file().parent_path() / location;
    }
    std::error_code error;
    location = fs::absolute(location, error);
    if (error) refuse("cannot find the working directory: " + error.message());
    return without_dots(location);
}

std::size_t ConfigEntry::name_index(std::span<const std::string_view> names) const {
    if (!value_->is_string())
        refuse_value(fmt::format("one of \"{}\"", fmt::join(names, "\", \"")));
    try {
        return config_names::index_of(text(), names);
    } catch (const InputError& error) {
        refuse(error.what());
    }
}

}  // namespace pfhmc
