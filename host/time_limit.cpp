#include "host/time_limit.hpp"

#include <strings.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <string_view>
#include <vector>

#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

std::optional<double> parse_field(std::string_view text, std::string_view allowed) {
    if (text.find_first_not_of(allowed) != std::string_view::npos) return std::nullopt;
    double value = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, value);
    if (error != std::errc() || stop != end) return std::nullopt;
    return value;
}

/// D-H, D-H:M and D-H:M:S count from the days down; M:S and H:M:S from the seconds up.
std::optional<double> parse_slurm_time(std::string_view text) {
    constexpr std::array<double, 4> units{86400, 3600, 60, 1};
    const std::size_t dash = text.find('-');
    const bool has_days = dash != std::string_view::npos;
    const auto fields = static_cast<std::size_t>(std::ranges::count(text, ':')) + 1;
    if (fields > 3) return std::nullopt;

    double seconds = 0;
    std::size_t start = 0;
    for (std::size_t unit = has_days ? 0 : units.size() - fields; start <= text.size(); ++unit) {
        const std::size_t end = unit == 0 ? dash : std::min(text.find(':', start), text.size());
        const auto value = parse_field(text.substr(start, end - start), "0123456789");
        if (!value) return std::nullopt;
        seconds += *value * units[unit];
        start = end + 1;
    }
    return seconds;
}

}  // namespace

double parse_time_limit(const std::string& text) {
    for (const char* word : {"unlimited", "infinite"}) {
        if (strcasecmp(text.c_str(), word) == 0) return no_time_limit;
    }
    if (const auto seconds = parse_field(text, "0123456789.")) return *seconds;
    if (const auto seconds = parse_slurm_time(text)) return *seconds;
    throw InputError("--time-limit: \"" + text +
                     "\" is not a time. Give seconds, M:S, H:M:S, D-H, D-H:M or D-H:M:S.");
}

void RecentDurations::add(double seconds) {
    if (seconds_.size() == capacity) seconds_.pop_front();
    seconds_.push_back(seconds);
}

double RecentDurations::longest(double unknown) const {
    return seconds_.empty() ? unknown : std::ranges::max(seconds_);
}

double RecentDurations::median(double unknown) const {
    if (seconds_.empty()) return unknown;
    std::vector<double> sorted(seconds_.begin(), seconds_.end());
    std::ranges::sort(sorted);
    return sorted[(sorted.size() - 1) / 2];
}

}  // namespace pfhmc
