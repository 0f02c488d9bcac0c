#include <charconv>

#include "kernels/errors.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {

std::pair<std::int64_t, std::int64_t> parse_range(const std::string& flag,
                                                  const std::string& text) {
    std::int64_t first = 0;
    const char* end = text.data() + text.size();
    auto result = std::from_chars(text.data(), end, first);
    std::int64_t last = first;
    if (result.ec == std::errc() && result.ptr != end && *result.ptr == ':') {
        result = std::from_chars(result.ptr + 1, end, last);
    }
    if (result.ec != std::errc() || result.ptr != end || first < 1 || last < first) {
        throw InputError(flag + ": \"" + text +
                         "\" is not FIRST or FIRST:LAST, with 1 <= FIRST <= LAST");
    }
    return {first, last};
}

}  // namespace pfhmc
