#include "host/config/values.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>

namespace pfhmc {
namespace {

/// Such as "a, b or c".
std::string one_of(std::vector<std::string> words) {
    const std::string last = words.back();
    words.pop_back();
    return fmt::format("{} or {}", fmt::join(words, ", "), last);
}

/// Matches the name in any letter case.
std::string pattern_of(std::string_view name) {
    std::string pattern;
    for (const char letter : name) {
        const auto upper = static_cast<char>(std::toupper(letter));
        pattern += upper == letter ? std::string{letter} : std::string{'[', upper, letter, ']'};
    }
    return pattern;
}

std::size_t place_among(const Json& values, const Json& value) {
    const auto found = std::find(values.begin(), values.end(), value);
    return found == values.end() ? 0 : found - values.begin();
}

std::string count_text(std::uint64_t count) {
    return count < std::uint64_t{1} << 53 ? number_text(static_cast<double>(count))
                                          : fmt::to_string(count);
}

}  // namespace

std::string number_text(double number) {
    const std::string text = fmt::format("{:g}", number);
    const std::size_t e = text.find('e');
    return e == std::string::npos
               ? text
               : fmt::format("{}e{}", text.substr(0, e), std::stoi(text.substr(e + 1)));
}

Values::Values(config_limits::CountRange range)
    : read([=](const ConfigEntry& entry, const Place&) { return entry.count(range); }),
      schema{{"type", "integer"}, {"minimum", range.least}, {"maximum", range.most}},
      text(count_text(range.least) +
           (range.most > range.least ? " to " + count_text(range.most) : "")) {}

Values::Values(config_limits::NumberRange range)
    : read([=](const ConfigEntry& entry, const Place&) { return entry.number(range); }),
      schema{{"type", "number"},
             {range.excludes_least ? "exclusiveMinimum" : "minimum", range.least},
             {"maximum", range.most}},
      text(range.excludes_least ? fmt::format("above {}, up to {}", number_text(range.least),
                                              number_text(range.most))
                                : number_text(range.least) + " to " + number_text(range.most)) {}

Values Values::named(std::span<const std::string_view> names, const Json& values) {
    Json known = values;
    while (known.size() < names.size()) known.push_back(known.size());
    std::vector<std::string> quoted;
    std::vector<std::string> patterns;
    for (const std::string_view name : names) {
        quoted.push_back(fmt::format("`\"{}\"`", name));
        patterns.push_back(pattern_of(name));
    }
    Values named;
    named.read = [=](const ConfigEntry& entry, const Place&) {
        return known.at(entry.choice(names, std::size_t{0}));
    };
    named.spell = [=](const Json& value) { return std::string(names[place_among(known, value)]); };
    // An editor offers the list, and the pattern allows what the reader does.
    named.schema["anyOf"] = {
        {{"enum", std::vector<std::string>(names.begin(), names.end())}},
        {{"type", "string"}, {"pattern", fmt::format("^ *({}) *$", fmt::join(patterns, "|"))}}};
    named.text = one_of(quoted);
    return named;
}

Values Values::numbered(const std::vector<int>& numbers, const Json& values,
                        const std::string& expected) {
    Values numbered;
    numbered.read = [=](const ConfigEntry& entry, const Place&) {
        const auto found = std::ranges::find_if(numbers, [&](int n) { return entry.equals(n); });
        if (found == numbers.end()) entry.refuse_value(expected);
        return values.at(found - numbers.begin());
    };
    numbered.spell = [=](const Json& value) { return numbers[place_among(values, value)]; };
    numbered.schema["enum"] = numbers;
    numbered.text = fmt::to_string(fmt::join(numbers, " or "));
    return numbered;
}

Values Values::flag() {
    Values flag;
    flag.read = [](const ConfigEntry& entry, const Place&) { return entry.flag(false); };
    flag.schema["type"] = "boolean";
    flag.text = "`true` or `false`";
    return flag;
}

Values Values::free_text() {
    Values text;
    text.read = [](const ConfigEntry& entry, const Place&) { return entry.text(); };
    text.schema["type"] = "string";
    text.text = "text";
    return text;
}

Values Values::path() {
    Values path;
    path.read = [](const ConfigEntry& entry, const Place&) { return entry.path().string(); };
    path.schema = {
        {"type", "string"}, {"minLength", 1}, {"not", {{"pattern", R"(^~(/|$)|\u0000)"}}}};
    path.text = "a path";
    return path;
}

Values Values::list(std::size_t size, const Values& item, const std::string& layout) {
    Values list;
    list.read = [=](const ConfigEntry& entry, const Place& place) {
        const std::vector<ConfigEntry> items = entry.items(size);
        if (items.size() != size) entry.refuse_value(fmt::format("a list of {}, {}", size, layout));
        Json values;
        for (const ConfigEntry& each : items) values.push_back(item.read(each, place));
        return values;
    };
    list.schema = {
        {"type", "array"}, {"items", item.schema}, {"minItems", size}, {"maxItems", size}};
    list.text = fmt::format("`{}`, each {}", layout, item.text);
    return list;
}

Values Values::in_steps_of(int step) const {
    Values multiples = *this;
    multiples.schema["multipleOf"] = step;
    multiples.text += step == 2 ? " and even" : fmt::format(" in steps of {}", step);
    return multiples;
}

}  // namespace pfhmc
