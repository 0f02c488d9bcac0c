// Whether streams are independent, and of one ensemble.
#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>
#include <tuple>
#include <unordered_map>

#include "host/analysis/stream.hpp"
#include "host/config/ensemble.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

std::string shared_noise_of(const Stream& a, const Stream& b, bool are_same) {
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

/// Streams by their seeds and their plaquettes, so that only those which share one are compared.
class NoiseIndex {
public:
    /// Returns what the stream shares with the first earlier one that it shares anything with.
    std::string add(const Stream& stream) {
        std::vector<double> values = stream.plaquettes();
        std::ranges::sort(values);
        values.erase(std::unique(values.begin(), values.end()), values.end());
        std::map<std::size_t, std::size_t> shared;  // how many values, with each earlier stream
        for (const double value : values) {
            const auto [first, last] = by_plaquette_.equal_range(value);
            for (auto holder = first; holder != last; ++holder) ++shared[holder->second];
            by_plaquette_.emplace(value, streams_.size());
        }
        if (stream.seed) {
            std::vector<std::size_t>& alike = by_seed_[*stream.seed];
            for (const std::size_t other : alike) shared.try_emplace(other, 0);
            alike.push_back(streams_.size());
        }
        streams_.emplace_back(&stream, values.size());
        for (const auto& [index, count] : shared) {
            const auto& [other, distinct] = streams_[index];
            // Streams from one field share only that field.
            const bool are_same = count >= 2 && 2 * count > std::min(distinct, values.size());
            std::string finding = shared_noise_of(*other, stream, are_same);
            if (!finding.empty()) return finding;
        }
        return {};
    }

private:
    std::vector<std::pair<const Stream*, std::size_t>> streams_;  ///< with their distinct values
    std::unordered_multimap<double, std::size_t> by_plaquette_;
    std::map<std::uint64_t, std::vector<std::size_t>> by_seed_;
};

using ActionKeys = std::set<std::string>;

/// The keys of an action on which the stream's correlators and weights depend.
ActionKeys keys_in_use(const Stream& stream) {
    ActionKeys keys;
    for (const MeasuredField& field : stream.measured) {
        if (field.weight && !stream.has_foreign_weights)
            return {keys_of_weights.begin(), keys_of_weights.end()};
        if (!field.sources.empty()) keys = {"time_boundary", "dirac"};
    }
    return keys;
}

std::string differences_in(const ActionKeys& keys, const Json& there, const Json& here) {
    Json theirs = Json::object();
    Json ours = Json::object();
    for (const std::string& key : keys) {
        theirs[key] = there.value(key, Json());
        ours[key] = here.value(key, Json());
    }
    return identity_differences(theirs, ours);
}

void require_same_action(const Stream& a, const Stream& b) {
    std::string differences;
    if (a.action && b.action) {
        differences = action_differences(*a.action, *b.action);
    } else if (a.lattice && b.lattice && (a.lattice != b.lattice || a.open != b.open)) {
        differences = " their lattices or boundaries differ";
    }
    if (differences.empty()) return;
    throw InputError(fmt::format("--combine: {} (there) and {} (here) are not one ensemble:{}",
                                 a.name, b.name, differences));
}

void require_same_quarks(const Stream& a, const Stream& b) {
    if (a.measured_with.empty() || b.measured_with.empty()) return;
    ActionKeys keys = keys_in_use(a);
    const ActionKeys others = keys_in_use(b);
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

std::string find_shared_noise(const Stream& stream, std::span<const Stream> others) {
    NoiseIndex index;
    for (const Stream& other : others) index.add(other);
    return index.add(stream);
}

std::vector<std::string> find_shared_noise(std::span<const Stream> streams) {
    NoiseIndex index;
    std::vector<std::string> findings;
    for (const Stream& stream : streams) findings.push_back(index.add(stream));
    return findings;
}

std::string find_other_quarks(const Stream& stream) {
    if (!stream.action || stream.measured_with.empty()) return {};
    ActionKeys keys = keys_in_use(stream);
    if (!stream.unapplied_weights.empty())
        keys.insert(keys_of_weights.begin(), keys_of_weights.end());
    const std::string differences =
        differences_in(keys, action_identity(*stream.action), Json::parse(stream.measured_with));
    if (differences.empty()) return {};
    return "the fields were made (there) with other quarks than were measured (here):" +
           differences;
}

void require_replicas(std::span<const Stream> streams) {
    // One stream stands for all that say the same of themselves.
    std::set<std::tuple<std::string, std::optional<Extents>, bool, std::string, ActionKeys>> kinds;
    std::vector<const Stream*> examples;
    NoiseIndex index;
    for (const Stream& b : streams) {
        const std::string action = b.action ? json_text(action_identity(*b.action)) : "";
        if (kinds.emplace(action, b.lattice, b.open, b.measured_with, keys_in_use(b)).second) {
            for (const Stream* a : examples) require_same_action(*a, b);
            for (const Stream* a : examples) require_same_quarks(*a, b);
            examples.push_back(&b);
        }
        const std::string shared = index.add(b);
        if (shared.empty()) continue;
        throw InputError(fmt::format(
            "--combine: {}.\n  Their errors would come out too small. Leave one out, and give each "
            "replica a seed of its own.",
            shared));
    }
}

}  // namespace pfhmc
