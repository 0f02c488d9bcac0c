#include "host/analysis/json_lines.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <string_view>

namespace pfhmc::json_lines {
namespace {

constexpr std::uint64_t chunk_bytes = 1 << 20;
constexpr std::size_t longest_line = 1 << 28;

const Json& member(const Json& object, const char* key, bool (Json::*has_type)() const noexcept,
                   const char* type) {
    const auto found = object.find(key);
    if (found == object.end()) throw InputError(fmt::format("\"{}\" is missing", key));
    if (!((*found).*has_type)()) throw InputError(fmt::format("\"{}\" is not {}", key, type));
    return *found;
}

}  // namespace

void read(const File& file, const std::function<void(const Json&)>& take) {
    const std::string name = file.path().string();
    std::int64_t line_number = 0;
    const auto take_line = [&](std::string_view line) {
        ++line_number;
        if (line.find_first_not_of(" \t\r") == std::string_view::npos) return;
        try {
            const Json object = Json::parse(line, nullptr, false);
            if (!object.is_object()) throw InputError("not a JSON object");
            take(object);
        } catch (const InputError& error) {
            throw InputError(fmt::format("{}: line {}: {}", name, line_number, error.what()));
        }
    };
    const std::uint64_t size = file.size();
    std::string unread;
    for (std::uint64_t offset = 0; offset < size; offset += chunk_bytes) {
        unread += file.read_text_at(offset, std::min(chunk_bytes, size - offset));
        std::size_t begin = 0;
        for (std::size_t end = 0; (end = unread.find('\n', begin)) != std::string::npos;) {
            take_line(std::string_view(unread).substr(begin, end - begin));
            begin = end + 1;
        }
        unread.erase(0, begin);
        if (unread.size() > longest_line) {
            throw InputError(fmt::format("{}: a line has over {} bytes", name, longest_line));
        }
    }
    if (Json::accept(unread)) take_line(unread);  // only its newline is missing
}

std::int64_t count(const Json& object, const char* key) {
    return member(object, key, &Json::is_number_integer, "a count").get<std::int64_t>();
}

double number(const Json& object, const char* key) {
    return member(object, key, &Json::is_number, "a number").get<double>();
}

bool flag(const Json& object, const char* key) {
    return member(object, key, &Json::is_boolean, "true or false").get<bool>();
}

std::string text(const Json& object, const char* key) {
    return member(object, key, &Json::is_string, "text").get<std::string>();
}

const Json& list(const Json& object, const char* key) {
    return member(object, key, &Json::is_array, "a list");
}

std::vector<double> numbers(const Json& object, const char* key) {
    if (!object.contains(key)) return {};
    const Json& items = list(object, key);
    if (!std::all_of(items.begin(), items.end(), [](const Json& x) { return x.is_number(); })) {
        throw InputError(fmt::format("\"{}\" is not a list of numbers", key));
    }
    return items.get<std::vector<double>>();
}

}  // namespace pfhmc::json_lines
