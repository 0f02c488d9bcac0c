#include "host/config/config.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/config/choices.hpp"
#include "host/config/key.hpp"
#include "host/config/rules.hpp"
#include "host/io/file.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

namespace limits = config_limits;

/// Comes first, so that the new keys of a newer version are not reported as unknown.
void check_version(const ConfigEntry& entry) {
    const std::uint64_t version = entry.count({1, 1'000'000}, limits::version);
    if (version > limits::version) {
        entry.refuse(fmt::format("{} needs a newer pfhmc. This one reads version {}.", version,
                                 limits::version));
    }
}

Config read_root(const ConfigEntry& root, ConfigUse use) {
    check_version(root["version"]);
    Config config;
    const Place place(config, use);
    if (use == ConfigUse::Run && root["hmc"].is_object() && root["hmc"]["tune"].is_present())
        open_shared_keys(config);
    read_keys(root, config_keys(), place);
    config_rules::check_totals(root["quarks"], place);
    close_slacks_of_given_tolerances(config);
    return config;
}

}  // namespace

double QuarkConfig::kappa_of_polynomials() const {
    const auto mass = std::ranges::find_if(filters, &FilterConfig::is_mass);
    return mass == filters.end() ? kappa : mass->kappa;
}

bool Config::is_reweighted() const {
    return std::ranges::any_of(quarks, &QuarkConfig::is_reweighted);
}

Ellipse default_ellipse(const DiracAction& dirac) {
    return dirac.c_sw != 0 ? Ellipse{1.6, 1.2} : Ellipse{};
}

double default_measured_kappa(const Config& config) {
    return config.quarks.empty() ? 0 : config.quarks[0].kappa;
}

int default_source_time(const Extents& lattice, TimeBoundary boundary) {
    return boundary == TimeBoundary::Open ? lattice[3] / 2 : 0;
}

void for_each_term(Config& config, const std::function<void(TermConfig&, std::size_t)>& change) {
    std::size_t place = 0;
    TermConfig gauge{config.gauge.integration, {}, config.gauge.open};
    change(gauge, place++);
    config.gauge.integration = gauge.integration;
    config.gauge.open = gauge.open;
    for (QuarkConfig& quark : config.quarks) {
        for (FilterConfig& filter : quark.filters) change(filter.term, place++);
        change(quark.term, place++);
    }
}

Config parse_config(const std::string& bytes, const std::filesystem::path& file,
                    const std::vector<std::string>& overrides, ConfigUse use) {
    ConfigDocument document(bytes, file);
    for (const std::string& assignment : overrides) document.apply_override(assignment);
    return read_root(document.root(), use);
}

Config read_config(const std::filesystem::path& file, const std::vector<std::string>& overrides) {
    try {
        return parse_config(read_text_file(file, limits::file_bytes), file, overrides);
    } catch (const RunError& error) {
        throw InputError(error.what());
    }
}

}  // namespace pfhmc
