#include "host/io/label_record.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

namespace pfhmc::io {
namespace {

using LabelJson = nlohmann::ordered_json;

constexpr int label_version = 1;
constexpr std::string_view unnamed = "pfhmc";
constexpr std::string_view decimal_digits = "0123456789";

/// Some readers end a NERSC header at any line that has this word in it.
std::string without_header_end(std::string text, std::string_view underscore) {
    for (std::size_t at = text.find("END_HEADER"); at != text.npos; at = text.find("END_HEADER")) {
        text.replace(at + 3, 1, underscore);
    }
    return text;
}

std::string without_controls(std::string text) {
    std::ranges::replace_if(
        text, [](unsigned char c) { return c < ' ' || c == 127; }, '?');
    return text;
}

}  // namespace

std::string encode_label(const FieldLabel& label, std::int64_t trajectory) {
    LabelJson json{{"version", label_version}, {"trajectory", trajectory}};
    if (!label.ensemble.empty()) json["ensemble"] = label.ensemble;
    if (label.warmup) json["warmup"] = *label.warmup;
    if (label.seed) json["seed"] = *label.seed;
    if (!label.action.empty()) json["action"] = LabelJson::parse(label.action);
    return without_header_end(json.dump(-1, ' ', true, LabelJson::error_handler_t::replace),
                              "\\u005f");
}

bool decode_label(std::string_view text, GaugeHeader& header) {
    try {
        // No label nests so deep, and writing one out again would recurse.
        const auto is_shallow = [](int depth, auto /*event*/, auto& /*value*/) {
            return depth < 8;
        };
        const LabelJson json = LabelJson::parse(text, is_shallow);
        if (json.at("version") != label_version) {
            header.warnings.emplace_back("its label is from a newer pfhmc, and is ignored");
            return false;
        }
        FieldLabel label{without_controls(json.value("ensemble", ""))};
        if (json.contains("action")) label.action = json["action"].dump();
        if (json.contains("warmup")) label.warmup = json["warmup"].get<bool>();
        if (json.contains("seed")) label.seed = json["seed"].get<std::uint64_t>();
        header.trajectory = trajectory_number(json.at("trajectory").dump());
        header.label = label;
        return true;
    } catch (const LabelJson::exception&) {
        header.warnings.emplace_back("its label is damaged, and is ignored");
        return false;
    }
}

std::string plain_name(std::string_view ensemble) {
    std::string name;
    for (const char c : ensemble.empty() ? unnamed : ensemble) {
        const bool is_plain = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') ||
                              (c >= '0' && c <= '9') || c == '.' || c == '_' || c == '-';
        name +=
            is_plain ? std::string(1, c) : fmt::format("%{:02X}", static_cast<unsigned char>(c));
    }
    return without_header_end(name, "%5F");
}

std::string foreign_name(std::string_view text) {
    return text == unnamed ? "" : without_controls(std::string(text.substr(0, 200)));
}

std::string logical_file_name(const FieldSummary& field) {
    const std::string& ensemble = field.label.ensemble;
    return fmt::format("{}{}cfg_{:06}-{:016x}", logical_name_prefix,
                       ensemble.empty() ? "" : plain_name(ensemble) + "/", field.trajectory,
                       field.checksum.digest);
}

std::optional<std::int64_t> trajectory_number(std::string_view text) {
    int number = 0;
    const char* end = text.data() + text.size();
    if (std::from_chars(text.data(), end, number).ptr != end || number <= 0) return std::nullopt;
    return number;
}

std::optional<std::int64_t> number_after(std::string_view text, std::string_view key) {
    const std::size_t at = text.rfind(key);
    if (at == text.npos) return std::nullopt;
    const std::string_view rest = trimmed(text.substr(at + key.size()));
    return trajectory_number(rest.substr(0, rest.find_first_not_of(decimal_digits)));
}

std::optional<std::int64_t> number_in_name(std::string_view file_name) {
    if (file_name.starts_with("cfg_")) return number_after(file_name, "cfg_");
    const std::size_t last = file_name.find_last_not_of(decimal_digits);
    if (last == file_name.npos || file_name[last] != 'n') return std::nullopt;
    return trajectory_number(file_name.substr(last + 1));
}

}  // namespace pfhmc::io
