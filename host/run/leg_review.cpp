#include "host/run/leg_review.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "host/action/term_plan.hpp"
#include "host/config/choices.hpp"
#include "host/config/key.hpp"
#include "host/config/resolved_config.hpp"
#include "host/folder/folder_files.hpp"
#include "host/io/collective.hpp"
#include "host/io/gauge_file.hpp"
#include "host/tune/tuning_state.hpp"

namespace pfhmc {
namespace {

namespace fs = std::filesystem;
using Warnings = std::vector<std::string>;

/// The last trajectory without an accept step.
std::int64_t end_of_warmup(const HmcConfig& hmc) {
    return std::max(hmc.first_trajectory - 1 + hmc.warmup, hmc.tunes_until());
}

void review_start(const HmcConfig& before, const HmcConfig& now, std::int64_t last,
                  Warnings& warnings) {
    // The path changes when the files are moved.
    if (now.start != before.start || now.start_file.filename() != before.start_file.filename())
        warnings.emplace_back("hmc.start has no effect on a chain that has begun");
    const std::int64_t end = end_of_warmup(now);
    if (end == end_of_warmup(before) || end_of_warmup(before) > last) return;
    if (end > last && end > now.tunes_until() && end_of_warmup(before) < last) {
        warnings.push_back(
            fmt::format("hmc.warmup = {} skips the accept step again, up to trajectory {}, in a "
                        "chain that was exact",
                        now.warmup, end));
    } else if (end <= last && now.warmup != before.warmup) {
        warnings.push_back(
            fmt::format("hmc.warmup = {} has no effect, since the chain is at trajectory {}. "
                        "`summary --skip` leaves trajectories out",
                        now.warmup, last));
    }
}

/// Adds each key whose change from one place to the other outdates frozen steps.
void add_outdating(const Keys& keys, const std::string& prefix, const Place& before,
                   const Place& now, std::vector<std::string>& found) {
    for (const Key& key : keys) {
        if (key.is_section()) continue;
        const Json from = key.value(before);
        const Json to = key.value(now);
        if ((key.has(Trait::OutdatesIfChanged) && to != from) ||
            (key.has(Trait::OutdatesIfRaised) && to > from) ||
            (key.has(Trait::OutdatesIfLowered) && to < from)) {
            found.push_back(fmt::format("{}{} = {} (now {})", prefix, key.name, plain_text(from),
                                        plain_text(to)));
        }
    }
}

/// The settings that a frozen chain's steps were chosen for, and that are others now.
std::vector<std::string> outdated_choices(Config chosen, Config now) {
    std::vector<TermPlan> before = plan_terms(chosen);
    std::vector<TermPlan> after = plan_terms(now);
    if (!std::ranges::equal(before, after, {}, &TermPlan::name, &TermPlan::name)) return {};
    std::vector<std::string> found;
    now.hmc.has_open_length = false;
    add_outdating(find_key("hmc")->keys, "hmc.", Place(chosen.hmc), Place(now.hmc), found);
    for (std::size_t k = 0; k < before.size(); ++k) {
        TermConfig& old = before[k].config;
        TermConfig& term = after[k].config;
        // A config with steps of its own has taken over from the tuning.
        if (!now.hmc.tune && old.integration.steps != term.integration.steps) return {};
        const std::string prefix = before[k].name + "'s ";
        add_outdating(integration_keys(), prefix, Place(old), Place(term), found);
        const Ellipse& from = before[k].ellipse;
        const Ellipse& to = after[k].ellipse;
        if (before[k].has_polynomial() && from != to) {
            found.push_back(fmt::format("{}ellipse = ({}, {}) (now ({}, {}))", prefix, from.mu,
                                        from.nu, to.mu, to.nu));
        }
        add_outdating(find_key("solver")->keys, prefix, Place(old), Place(term), found);
    }
    return found;
}

bool uses_multigrid(const Config& config) {
    return std::ranges::any_of(plan_terms(config), [](const TermPlan& plan) {
        return plan.config.solver.method == SolverMethod::Multigrid;
    });
}

/// The keys whose change only a tuning could act on.
std::vector<std::string> wishes_since(const Config& tuned, const Config& given, const Config& now) {
    std::vector<std::string> keys;
    for (const auto& [key, from, to] : find_changes(resolved_json(tuned), resolved_json(given))) {
        const Key* row = find_key(key);
        const bool is_choice = row != nullptr && row->open;
        if (key.starts_with("solver.multigrid")) {
            if (to != "null" && !uses_multigrid(now)) keys.push_back(key);
        } else if (key == "hmc.tune.acceptance" || key == "hmc.tune.minimize") {
            keys.push_back(key);
        } else if (is_choice && to == "null") {
            keys.push_back("the removal of " + key);
        }
    }
    return keys;
}

void review_frozen(const Config& given, const RunRecord& record, const CheckpointState& checkpoint,
                   std::int64_t frozen_at, Warnings& warnings) {
    Config chosen = stored_choices(checkpoint.tuning);
    const Config now = given.hmc.tune ? with_choices(given, chosen) : given;
    // A tuning that a lowered hmc.tune.until has ended was frozen by the next leg.
    std::optional<Config> tuned = record.config_of(frozen_at);
    if (tuned && tuned->hmc.tunes_until() != frozen_at) tuned = record.config_of(frozen_at + 1);
    if (!has_chosen_length(checkpoint.tuning)) chosen.hmc.length = tuned.value_or(given).hmc.length;
    const std::string advice = fmt::format(
        "To tune again, set hmc.tune.until well beyond trajectory {}, where the chain is",
        checkpoint.trajectory);
    if (const auto outdated = outdated_choices(chosen, now); !outdated.empty()) {
        warnings.push_back(
            fmt::format("the steps were frozen after trajectory {} for {}, so their acceptance no "
                        "longer holds. {}",
                        frozen_at, fmt::join(outdated, ", "), advice));
    }
    if (!given.hmc.tune) return;
    std::vector<std::string> wishes;
    if (tuned && tuned->hmc.tune) wishes = wishes_since(*tuned, given, now);
    if (given.hmc.tunes_until() > frozen_at ||
        (tuned && given.hmc.tunes_until() < tuned->hmc.tunes_until()))
        wishes.push_back(fmt::format("hmc.tune.until = {}", given.hmc.tunes_until()));
    for (const std::string& wish : wishes) {
        warnings.push_back(
            fmt::format("{} has no effect, since the tuning ended after trajectory {}. {}", wish,
                        frozen_at, advice));
    }
    if (uses_multigrid(chosen) && !uses_multigrid(now) && given.open.of_new_terms.method) {
        warnings.emplace_back(
            "the tuning chose multigrid, which this config does not allow, so the terms take "
            "\"auto\". Give solver.multigrid.block to keep it");
    }
}

}  // namespace

Warnings review_first_leg(const Config& config) {
    const HmcConfig& hmc = config.hmc;
    if (hmc.start != StartKind::File || hmc.first_trajectory == 1 || hmc.warmup == 0) return {};
    return {fmt::format(
        "hmc.warmup = {} counts from hmc.first_trajectory, so trajectories {} to {} skip the "
        "accept step. To go on exactly from a thermalized field, set hmc.warmup to 0",
        hmc.warmup, hmc.first_trajectory, hmc.first_trajectory + hmc.warmup - 1)};
}

Warnings review_next_leg(const Config& config, const RunRecord& record,
                         const CheckpointState& checkpoint) {
    const std::int64_t last = checkpoint.trajectory;
    if (last < config.hmc.first_trajectory) return review_first_leg(config);
    Warnings warnings;
    const std::optional<Config> before = record.config_of(last);
    if (before) review_start(before->hmc, config.hmc, last, warnings);
    if (config.hmc.trajectories < last) {
        warnings.push_back(
            fmt::format("hmc.trajectories = {} has no effect, since the chain is at trajectory {}",
                        config.hmc.trajectories, last));
    }
    if (checkpoint.tuning.empty() || config.hmc.tunes(last + 1)) return warnings;
    const std::int64_t frozen_at = stored_end_of_tuning(checkpoint.tuning);
    if (frozen_at > 0) {
        review_frozen(config, record, checkpoint, frozen_at, warnings);
    } else if (!config.hmc.tune && before && before->hmc.tune) {
        warnings.push_back(
            fmt::format("hmc.tune is gone, so the tuning never ends and its choices are dropped. "
                        "hmc.tune.until = {} would freeze them",
                        last));
    }
    return warnings;
}

Warnings review_folder(const Config& config, Communicator& world) {
    const fs::path newest = newest_checkpoint(config.output.directory, world);
    if (newest.empty()) return review_first_leg(config);
    Warnings warnings;
    try {
        const std::string text = inspect_gauge_file(newest, std::nullopt, world).checkpoint;
        const std::optional<CheckpointState> checkpoint = parse_checkpoint(text, config, newest);
        if (!checkpoint) return warnings;
        check_tuning_state(config, checkpoint->tuning, checkpoint->trajectory);
        on_root(world, [&] {
            const fs::path path = config.output.directory / run_record_name;
            RunRecord record(path);
            if (fs::exists(path)) record.read();
            warnings = review_next_leg(config, record, *checkpoint);
        });
    } catch (const OtherChain& other) {
        warnings.push_back(other.finding + "\n  `pfhmc run` needs another folder for it.");
    } catch (const InputError& error) {
        warnings.emplace_back(error.what());
    }
    return warnings;
}

}  // namespace pfhmc
