#include <fmt/format.h>

#include <sstream>

#include "tools/keys/descriptions.hpp"

namespace pfhmc {
namespace {

std::string default_text(const Key& key) {
    if (key.default_text) return std::string(*key.default_text);
    if (is_required(key)) return "required";
    if (key.section.is_list) return "`[]`";
    if (key.has(Trait::Optional)) return "none";
    const Json value = fixed_default(key);
    if (value.is_null()) return "";
    return value.is_number() ? number_text(value.get<double>())
                             : fmt::format("`{}`", json_text(value));
}

/// A section's own keys follow its row, unless they have a table of their own.
std::string rows(const Keys& keys, const std::string& prefix, bool opens_sections) {
    std::string text;
    for (const Key& key : keys) {
        std::string meaning;
        for (const char letter : key.meaning)
            meaning += letter == '|' ? "\\|" : std::string{letter};
        const std::string name = prefix + std::string(key.name);
        text += fmt::format("| `{}` | {} | {} | {} |\n", name, key.values.text, default_text(key),
                            meaning);
        if (opens_sections && !key.section.is_list) text += rows(key.keys, name + ".", true);
    }
    return text;
}

std::string table(const std::string& path) {
    Keys keys = path == "config" ? config_keys() : term_keys();
    if (path != "config" && path != "term") {
        const Key* section = find_key(path);
        if (section == nullptr) throw std::runtime_error("the config has no section " + path);
        keys = section->keys;
        // The items of a list end with the keys of their term.
        if (section->section.is_list) keys.erase(keys.end() - std::ssize(term_keys()), keys.end());
    }
    return "| Key | Values | Default | Meaning |\n|---|---|---|---|\n" +
           rows(keys, "", path != "config");
}

}  // namespace

std::string with_key_tables(const std::string& manual) {
    const std::string mark = "<!-- keys: ";
    std::istringstream lines(manual);
    std::string text;
    bool is_in_table = false;
    for (std::string line; std::getline(lines, line);) {
        if (is_in_table && line.starts_with('|')) continue;
        text += line + "\n";
        is_in_table = line.starts_with(mark);
        if (is_in_table) text += table(line.substr(mark.size(), line.rfind(' ') - mark.size()));
    }
    return text;
}

}  // namespace pfhmc
