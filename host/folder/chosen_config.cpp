#include "host/folder/chosen_config.hpp"

#include <limits>

#include "host/config/choices.hpp"
#include "host/folder/folder_files.hpp"
#include "host/folder/run_record.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {

std::optional<Config> read_given_config(const std::filesystem::path& folder) {
    std::error_code ignored;
    RunRecord record(folder / run_record_name);
    if (!std::filesystem::exists(folder / run_record_name, ignored) || !record.read())
        return std::nullopt;
    return record.config_of(std::numeric_limits<std::int64_t>::max());
}

Config read_chosen_config(const std::filesystem::path& path) {
    std::error_code ignored;
    if (!std::filesystem::is_directory(path, ignored)) {
        Config config = read_config(path);
        if (!config.hmc.tune) return config;
        throw InputError(path.string() + " leaves its choices to a tuning. Name its run's folder");
    }
    const std::optional<Config> given = read_given_config(path);
    if (!given)
        throw InputError(path.string() + " is no folder of a run, or its run.json is damaged");
    if (!given->hmc.tune) return *given;
    if (!std::filesystem::exists(path / frozen_name, ignored))
        throw InputError("the run in " + path.string() + " has not finished its tuning");
    return frozen(with_choices(*given, read_config(path / frozen_name)));
}

}  // namespace pfhmc
