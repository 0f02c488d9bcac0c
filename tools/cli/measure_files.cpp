#include "tools/cli/measure_files.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <nlohmann/json.hpp>

#include "host/config/label.hpp"
#include "host/config/limits.hpp"
#include "host/config/names.hpp"
#include "host/io/collective.hpp"
#include "host/io/label_record.hpp"
#include "host/run/ensemble.hpp"
#include "host/run/folder_files.hpp"
#include "host/run/measure_folder.hpp"
#include "kernels/errors.hpp"
#include "kernels/layout/decomposition.hpp"
#include "tools/cli/backend_notice.hpp"

namespace pfhmc {
namespace {

template <class Number, class Range>
void override_within(Number& value, const char* flag, const std::optional<Number>& given,
                     const Range& range) {
    if (!given) return;
    const auto number = static_cast<decltype(range.least)>(*given);
    if (number < range.least || number > range.most) {
        throw InputError(
            fmt::format("{}: {} is not between {} and {}", flag, *given, range.least, range.most));
    }
    value = *given;
}

void apply_flags(const MeasureOptions& options, MeasureRequest& request) {
    namespace limits = config_limits;
    request.spectrum = request.spectrum || options.spectrum;
    request.pion = request.pion || options.pion || options.wall_sources.value_or(0) > 0;
    override_within(request.kappa, "--kappa", options.kappa, limits::kappa);
    override_within(request.flow, "--flow", options.flow, limits::flow);
    override_within(request.flow_step, "--flow-step", options.flow_step, limits::flow_step);
    override_within(request.wall_sources, "--wall-sources", options.wall_sources, limits::sources);
    override_within(request.reweighting, "--reweighting", options.reweighting, limits::sources);
    if ((request.spectrum || request.pion) && request.kappa <= 0) {
        throw InputError("--spectrum and --pion need --kappa");
    }
}

Config measure_config(const MeasureOptions& options, Communicator& world) {
    Config config;
    if (options.config.file.empty()) {
        if (options.reweighting.value_or(0) > 0) {
            throw InputError("--reweighting needs --config, which gives the twisted masses");
        }
        config.gauge.integration.steps = 0;
        config.time_boundary = options.time_boundary.value_or(config.time_boundary);
        config.machine.backend = options.config.backend.value_or(Backend::Auto);
    } else {
        ConfigSource source = options.config;
        if (const auto boundary = options.time_boundary) {
            source.overrides.push_back(
                "time_boundary=" + config_names::name_of(*boundary, config_names::time_boundaries));
        }
        config = load_config(source, world, ConfigUse::Measure);
    }
    config.machine.grid = options.grid;
    apply_flags(options, config.measure.request);
    const auto is_twisted = [](const QuarkConfig& quark) { return quark.twisted_mass > 0; };
    if (config.measure.request.reweighting > 0 && std::ranges::none_of(config.quarks, is_twisted)) {
        throw InputError(
            "--reweighting: no quark of the config has a twisted_mass, so there is no weight to "
            "measure");
    }
    return config;
}

/// The last digits, as in conf.0120, ckpoint_lat.120, H101r000n120 and cfg_000120.ildg.
std::optional<std::int64_t> number_in_name(const std::filesystem::path& path) {
    constexpr const char* digits = "0123456789";
    const std::string name = path.filename().string();
    const std::size_t last = name.find_last_of(digits);
    if (last == std::string::npos) return std::nullopt;
    const std::size_t first = name.find_last_not_of(digits, last) + 1;
    std::int64_t number = 0;
    const auto result = std::from_chars(name.data() + first, name.data() + last + 1, number);
    const auto most = static_cast<std::int64_t>(config_limits::trajectories.most);
    return result.ec == std::errc() && number <= most ? std::optional(number) : std::nullopt;
}

}  // namespace

FieldMeasurer::FieldMeasurer(const MeasureOptions& options, Communicator& world)
    : options_(options),
      world_(world),
      printer_(options.json, world),
      has_config_(!options.config.file.empty()),
      given_(measure_config(options, world)) {
    for (const std::filesystem::path& path : options.files) files_.push_back(inspect(path));
    if (options.output) compare_seeds(*options.output);
    announce_fallback(given_.machine.backend, printer_, world);
}

FieldFile FieldMeasurer::inspect(const std::filesystem::path& path) {
    FieldFile file{path, {}, {}};
    try {
        file.info = inspect_gauge_file(path, options_.lattice, world_);
    } catch (const InputError&) {
        if (!has_config_ || options_.lattice) throw;
        file.info = inspect_gauge_file(path, given_.lattice, world_);
    }
    FieldLabel& label = file.info.label;
    const bool trust_header = !label.action.empty() && file.info.trajectory;
    const std::optional<std::int64_t> named = number_in_name(path);
    file.trajectory = trust_header || !named ? file.info.trajectory : named;
    if (!label.seed) take_label_of_run(file);
    compare_actions(file);
    if (label.ensemble.empty()) label.ensemble = given_.output.ensemble;
    if (label.action.empty() && has_config_)
        label.action = json_text(action_json(config_for(file)));
    return file;
}

void FieldMeasurer::take_label_of_run(FieldFile& file) {
    // One rank reads it for all, since they must agree on the seed.
    const std::string text = text_from_root(world_, [&] {
        FieldLabel known = labels_.of(file.path, file.info, file.trajectory);
        if (known == file.info.label) return std::string();
        // A label states the action alone, and the run has a whole config.
        const std::optional<Config> action = parse_action(known.action);
        known.action = action ? json_text(action_json(*action)) : "";
        return io::encode_label(known, 0);
    });
    io::GaugeHeader header;
    if (!text.empty() && io::decode_label(text, header)) file.info.label = header.label;
}

void FieldMeasurer::compare_seeds(const std::filesystem::path& folder) {
    std::string first = text_from_root(world_, [&] {
        if (size_or_zero(folder / measurements_name) == 0 ||
            size_or_zero(folder / measure_record_name) == 0)
            return std::string();
        const std::optional<std::uint64_t> seed = read_measured_ensemble(folder).label.seed;
        return seed ? std::to_string(*seed) : "";
    });
    for (const FieldFile& file : files_) {
        const std::optional<std::uint64_t> seed = file.info.label.seed;
        if (!seed) continue;
        if (first.empty()) first = std::to_string(*seed);
        if (first == std::to_string(*seed)) continue;
        warn_once(
            fmt::format("fields with hmc.seed {} join those with {} in {}, which is taken for one "
                        "stream with that seed. Give each replica its own folder",
                        *seed, first, folder.string()));
    }
}

void FieldMeasurer::compare_actions(const FieldFile& file) {
    if (has_config_ && file.info.lattice != given_.lattice) {
        warn_once(fmt::format("the config's lattice is {}, but a field's is {}",
                              to_string(given_.lattice), to_string(file.info.lattice)));
    }
    const std::optional<Config> action = parse_action(file.info.label.action);
    if (!action) return;
    const MeasureRequest& request = given_.measure.request;
    if (has_config_) {
        const std::string differences = action_differences(*action, config_for(file));
        if (differences.empty()) return;
        warn_once("a field was made (there) with another action than the config's (here):" +
                  differences);
    } else if ((request.pion || request.spectrum) &&
               (action->dirac != given_.dirac || action->time_boundary != given_.time_boundary)) {
        warn_once(
            "a field was made with other quarks than are measured here, which --config would "
            "set: " +
            action_text(*action));
    }
}

void FieldMeasurer::warn_once(const std::string& warning) {
    if (warned_.insert(warning).second) printer_.warn(warning);
}

Config FieldMeasurer::config_for(const FieldFile& file) const {
    Config config = given_;
    config.lattice = file.info.lattice;
    if (!has_config_) config.hmc.seed = file.info.label.seed.value_or(config.hmc.seed);
    int& time = config.measure.request.source_time;
    if (!has_config_ || time == default_source_time(given_.lattice, config.time_boundary)) {
        time = default_source_time(config.lattice, config.time_boundary);
    }
    const config_limits::CountRange slices{0, static_cast<std::uint64_t>(config.lattice[3] - 1)};
    override_within(time, "--source-time", options_.source_time, slices);
    return config;
}

double FieldMeasurer::load(const FieldFile& file) {
    const Config config = config_for(file);
    if (!simulation_ || loaded_.lattice != config.lattice || loaded_.hmc.seed != config.hmc.seed) {
        simulation_.reset();
        loaded_ = config;
        simulation_ = std::make_unique<Simulation>(loaded_, world_);
        backend_ = simulation_->backend();
    }
    const ReadOptions options{.ignore_plaquette = options_.ignore_plaquette};
    const GaugeFileInfo info = read_gauge_file(file.path, simulation_->links(), world_, options);
    for (const std::string& warning : info.warnings) printer_.warn(warning);
    return simulation_->links().averages().reported_plaquette();
}

Measurements FieldMeasurer::measure(std::int64_t trajectory,
                                    const std::function<void(double)>& progress) {
    return simulation_->measure(loaded_.measure.request, trajectory, progress);
}

}  // namespace pfhmc
