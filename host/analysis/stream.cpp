#include "host/analysis/stream.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "host/analysis/json_lines.hpp"
#include "host/run/ensemble.hpp"
#include "host/run/folder_files.hpp"
#include "host/run/measure_folder.hpp"
#include "host/run/run_record.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;

/// Release 0.1.0 integrated the flow in whatever steps were asked for.
constexpr double coarsest_undivided_step = 0.1;

bool is_there(const fs::path& path) {
    std::error_code ignored;
    return fs::exists(path, ignored);
}

void read_flow(const Json& line, const AnalysisOptions& options, MeasuredField& field) {
    if (!line.contains("flow")) return;
    for (const Json& point : json_lines::list(line, "flow")) {
        const double t = json_lines::number(point, "t");
        if (!field.flow_time.empty() && t <= field.flow_time.back()) {
            throw InputError("the flow's times do not rise");
        }
        field.flow_time.push_back(t);
        field.energy.push_back(json_lines::number(point, "energy"));
        field.charge = json_lines::number(point, "charge");
        field.energy_slices = json_lines::numbers(point, "energy_slices");
        if (field.energy_slices.empty()) continue;
        const std::vector<double> charges = json_lines::numbers(point, "charge_slices");
        if (charges.size() != field.energy_slices.size()) {
            throw InputError(R"("energy_slices" and "charge_slices" differ in length)");
        }
        const Interval bulk = options.bulk(charges.size());
        field.energy.back() = bulk.sum(field.energy_slices) / static_cast<double>(bulk.size());
        field.charge = bulk.sum(charges);
    }
}

std::vector<SourceCorrelators> read_sources(const Json& line) {
    std::vector<SourceCorrelators> sources;
    if (line.contains("sources")) {
        for (const Json& source : json_lines::list(line, "sources")) {
            sources.push_back({static_cast<int>(json_lines::count(source, "time")),
                               json_lines::numbers(source, "pion"),
                               json_lines::numbers(source, "axial")});
        }
    } else if (line.contains("pion")) {  // version 1 had a point at the origin
        sources.push_back({0, json_lines::numbers(line, "pion"), {}});
    }
    for (const auto& [time, pion, axial] : sources) {
        if (time < 0 || time >= std::ssize(pion) || pion.size() != sources.front().pion.size() ||
            axial.size() != sources.front().axial.size() ||
            (!axial.empty() && axial.size() != pion.size())) {
            throw InputError("a source's time and the lengths of its correlators do not fit");
        }
    }
    return sources;
}

MeasuredField read_field(const Json& line, const AnalysisOptions& options) {
    MeasuredField field;
    field.trajectory = json_lines::count(line, "trajectory");
    field.plaquette = json_lines::number(line, "plaquette");
    if (line.contains("weight")) field.weight = json_lines::number(line, "weight");
    if (line.contains("kappa")) field.kappa = json_lines::number(line, "kappa");
    field.plaquette_slices = json_lines::numbers(line, "plaquette_slices");
    field.sources = read_sources(line);
    read_flow(line, options, field);
    return field;
}

void read_measurements(const fs::path& path, const AnalysisOptions& options,
                       const RunRecord& record, Stream& stream) {
    std::set<std::int64_t> seen;
    json_lines::read(File(path, File::Mode::Read), [&](const Json& line) {
        MeasuredField field = read_field(line, options);
        const std::int64_t number = field.trajectory;
        if (!seen.insert(number).second) {
            throw InputError(fmt::format("trajectory {} is there twice", number));
        }
        // Version 1 marked the warm-up in the history alone.
        if (number <= options.skip || std::ranges::binary_search(stream.history.warmup, number) ||
            (line.contains("warmup") && json_lines::flag(line, "warmup"))) {
            ++stream.measurements_left_out;
            return;
        }
        if (field.kappa == 0) field.kappa = record.measured_kappa(number);
        if (field.flow_time.size() > 1 && field.flow_time[1] > coarsest_undivided_step &&
            record.maker_of(number) == "0.1.0")
            ++stream.coarse_flows;
        stream.open =
            stream.open || !field.plaquette_slices.empty() || !field.energy_slices.empty();
        stream.measured.push_back(std::move(field));
    });
    std::ranges::sort(stream.measured, {}, &MeasuredField::trajectory);
    if (!stream.numbers && !seen.empty()) stream.numbers = {*seen.begin(), *seen.rbegin()};
}

void take_label(const FieldLabel& label, Stream& stream) {
    stream.ensemble = label.ensemble;
    stream.seed = label.seed;
    stream.action = parse_action(label.action);
    if (!stream.action) return;
    stream.measured_with = json_text(action_identity(*stream.action));
    stream.lattice = stream.action->lattice;
    stream.open = stream.action->time_boundary == TimeBoundary::Open;
}

/// Streams from one field share only that field.
bool have_same_fields(const Stream& a, const Stream& b) {
    const std::vector<double> ours = a.plaquettes();
    const std::vector<double> theirs = b.plaquettes();
    const std::set<double> distinct(ours.begin(), ours.end());
    const std::set<double> others(theirs.begin(), theirs.end());
    std::size_t shared = 0;
    for (const double value : others) shared += distinct.count(value);
    return shared >= 2 && 2 * shared > std::min(distinct.size(), others.size());
}

std::string shared_noise_of(const Stream& a, const Stream& b) {
    const bool are_same = have_same_fields(a, b);
    if (a.seed && a.seed == b.seed && a.numbers && b.numbers) {
        const std::int64_t first = std::max(a.numbers->first, b.numbers->first);
        const std::int64_t last = std::min(a.numbers->last, b.numbers->last);
        if (first <= last) {
            return fmt::format(
                "{} and {} have the same hmc.seed, {}, and so the same noise in trajectories {} to "
                "{}: they are {}",
                a.name, b.name, *a.seed, first, last, are_same ? "the same chain" : "correlated");
        }
    }
    if (!are_same) return {};
    return fmt::format("{} and {} have identical fields: they are the same chain", a.name, b.name);
}

/// The keys of an action on which the stream's measurements depend.
std::set<std::string> keys_in_use(const Stream& stream) {
    std::set<std::string> keys;
    for (const MeasuredField& field : stream.measured) {
        if (field.weight) return {"time_boundary", "dirac", "quarks"};
        if (!field.sources.empty()) keys = {"time_boundary", "dirac"};
    }
    return keys;
}

std::string differences_in(const std::set<std::string>& keys, const Json& there, const Json& here) {
    Json theirs = Json::object();
    Json ours = Json::object();
    for (const std::string& key : keys) {
        theirs[key] = there.value(key, Json());
        ours[key] = here.value(key, Json());
    }
    return identity_differences(theirs, ours);
}

void require_same_quarks(const Stream& a, const Stream& b) {
    if (a.measured_with.empty() || b.measured_with.empty()) return;
    std::set<std::string> keys = keys_in_use(a);
    const std::set<std::string> others = keys_in_use(b);
    std::erase_if(keys, [&](const std::string& key) { return !others.contains(key); });
    const std::string differences =
        differences_in(keys, Json::parse(a.measured_with), Json::parse(b.measured_with));
    if (differences.empty()) return;
    throw InputError(fmt::format(
        "--combine: {} (there) and {} (here) were measured with different quarks:{}\n  Measure "
        "both with one --config.",
        a.name, b.name, differences));
}

}  // namespace

Interval AnalysisOptions::bulk(std::size_t slices) const {
    const auto count = static_cast<std::int64_t>(slices);
    // On the boundaries themselves quarks vanish, and the clover lacks leaves.
    const auto distance = std::max<std::int64_t>(boundary_distance.value_or(count / 4), 1);
    if (2 * distance >= count) {
        throw InputError(fmt::format("--boundary-distance {} leaves none of the {} time slices",
                                     distance, count));
    }
    return {distance, count - 1 - distance};
}

std::vector<double> Stream::plaquettes() const {
    if (has_history) return history.plaquette;
    std::vector<double> values(measured.size());
    std::ranges::transform(measured, values.begin(), &MeasuredField::plaquette);
    return values;
}

Stream read_stream(const fs::path& directory, const AnalysisOptions& options) {
    Stream stream;
    stream.name = directory.string();
    RunRecord record(directory / run_record_name);
    stream.has_history =
        is_there(directory / history_name) || !is_there(directory / measurements_name);
    try {
        if (stream.has_history) stream.history = read_series(directory, options.skip);
        if (is_there(directory / run_record_name)) {
            if (record.read()) take_label(record.label(), stream);
        } else if (!stream.has_history && is_there(directory / measure_record_name)) {
            const MeasuredEnsemble ensemble = read_measured_ensemble(directory);
            take_label(ensemble.label, stream);
            stream.measured_with = ensemble.settings;
            stream.lattice = ensemble.lattice;
            stream.open = ensemble.open;
        }
        const ChainSeries& history = stream.history;
        if (const std::int64_t lines = history.left_out + std::ssize(history.trajectory);
            lines > 0) {
            stream.numbers = {history.last - lines + 1, history.last};
        }
        const fs::path measurements = directory / measurements_name;
        if (is_there(measurements)) read_measurements(measurements, options, record, stream);
    } catch (const FileError& error) {
        throw InputError(error.what());
    }
    return stream;
}

std::string find_shared_noise(const Stream& stream, std::span<const Stream> others) {
    for (const Stream& other : others) {
        if (std::string finding = shared_noise_of(other, stream); !finding.empty()) return finding;
    }
    return {};
}

std::string find_other_quarks(const Stream& stream) {
    if (!stream.action || stream.measured_with.empty()) return {};
    const std::string differences = differences_in(
        keys_in_use(stream), action_identity(*stream.action), Json::parse(stream.measured_with));
    if (differences.empty()) return {};
    return "the fields were made (there) with other quarks than were measured (here):" +
           differences;
}

void require_replicas(std::span<const Stream> streams) {
    for (const Stream& b : streams) {
        const std::span<const Stream> earlier(streams.data(), &b);
        for (const Stream& a : earlier) {
            std::string differences;
            if (a.action && b.action) {
                differences = action_differences(*a.action, *b.action);
            } else if (a.lattice && b.lattice && (a.lattice != b.lattice || a.open != b.open)) {
                differences = " their lattices or boundaries differ";
            }
            if (differences.empty()) continue;
            throw InputError(
                fmt::format("--combine: {} (there) and {} (here) are not one ensemble:{}", a.name,
                            b.name, differences));
        }
        for (const Stream& a : earlier) require_same_quarks(a, b);
        const std::string shared = find_shared_noise(b, earlier);
        if (shared.empty()) continue;
        throw InputError(fmt::format(
            "--combine: {}.\n  Their errors would come out too small. Leave one out, and give each "
            "replica a seed of its own.",
            shared));
    }
}

}  // namespace pfhmc
