// A config's JSON with the overrides applied, and checked access to its values.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <initializer_list>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "host/config/limits.hpp"

namespace pfhmc {

class ConfigEntry;

class ConfigDocument {
public:
    /// Throws InputError for bad syntax or a repeated key, with the line.
    ConfigDocument(const std::string& bytes, std::filesystem::path file);
    ~ConfigDocument();

    /// KEY.PATH=JSON. Makes what is missing on the way; null removes the key. Throws InputError.
    void apply_override(const std::string& assignment);

    /// Entries are valid until the next override.
    ConfigEntry root() const;
    const std::filesystem::path& file() const { return file_; }
    bool is_overridden(std::string_view key_path) const;

private:
    std::filesystem::path file_;
    std::unique_ptr<nlohmann::json> root_;
    std::vector<std::string> overridden_;
};

/// A place in a document, which may be absent. An absent entry gives the fallback, and without one
/// it is refused as missing. A refusal is an InputError with the file, the key's path and the
/// cause.
class ConfigEntry {
public:
    ConfigEntry(const ConfigDocument& document, const nlohmann::json* value, std::string key_path);

    bool is_present() const { return value_ != nullptr; }
    bool is_object() const;
    bool is_flag() const;
    bool is_list() const;
    /// Whether it is text that does not begin as a number does.
    bool is_word() const;
    bool equals(int number) const;
    [[noreturn]] void refuse(std::string_view cause) const;

    ConfigEntry operator[](std::string_view key) const;
    /// Refuses all but an object whose keys are among these.
    void allow_keys(std::initializer_list<std::string_view> keys,
                    std::span<const std::string_view> more_keys = {}) const;
    /// The items of a list; none if it is absent.
    std::vector<ConfigEntry> items(std::size_t most) const;

    std::uint64_t count(config_limits::CountRange range,
                        std::optional<std::uint64_t> fallback = {}) const;
    double number(config_limits::NumberRange range, std::optional<double> fallback = {}) const;
    bool flag(bool fallback) const;
    std::string text() const;
    /// Made absolute, from the config's folder or, for an override, the working directory.
    /// The fallback is taken from the working directory.
    std::filesystem::path path(const std::optional<std::filesystem::path>& fallback = {}) const;

    /// `names` are in the order of the enumeration.
    template <class Enum>
    Enum choice(std::span<const std::string_view> names, Enum fallback) const {
        return is_present() ? static_cast<Enum>(name_index(names)) : fallback;
    }

    /// Refuses the value for not being what is `expected`, such as "a number".
    [[noreturn]] void refuse_value(std::string_view expected) const;

private:
    const nlohmann::json& required() const;
    const nlohmann::json& required_number(std::string_view expected) const;
    std::size_t name_index(std::span<const std::string_view> names) const;

    const ConfigDocument* document_;
    const nlohmann::json* value_;
    std::string key_path_;
};

}  // namespace pfhmc
