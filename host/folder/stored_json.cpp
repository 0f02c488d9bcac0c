#include "host/folder/stored_json.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "kernels/errors.hpp"

namespace pfhmc {

void refuse_newer_version(const Json& document, const std::string& key, int known,
                          const std::filesystem::path& file) {
    const auto version = document.at(key).get<std::int64_t>();
    if (version <= known) return;
    throw InputError(fmt::format("{}: {} is {}, but this pfhmc knows only {}. Use a newer release.",
                                 file.string(), key, version, known));
}

}  // namespace pfhmc
