#include "host/tune/tuning_state.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/config/choices.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {

// The texts in these functions are the checkpoint's format, and never change with a member's name.
void for_each_stored(Price& of, const auto& key) {
    key("n_mat", of.n_mat);
    key("bytes", of.bytes);
}

void for_each_stored(Uncertain& of, const auto& key) {
    key("value", of.value);
    key("error", of.error);
}

void for_each_stored(Spectrum& of, const auto& key) {
    key("lambda_min", of.lambda_min);
    key("lambda_max", of.lambda_max);
}

void for_each_stored(TermSurvey& of, const auto& key) {
    key("force", of.force);
    key("overhead", of.overhead);
    key("force_avg", of.force_avg);
    key("force_max", of.force_max);
    key("top_frequency", of.top_frequency);
    key("displacement_share", of.displacement_share);
}

void for_each_stored(Brackets& of, const auto& key) {
    key("forces", of.forces);
    key("rates", of.rates);
    key("stiffness", of.stiffness);
}

void for_each_stored(Survey& of, const auto& key) {
    key("terms", of.terms);
    key("brackets", of.brackets);
    key("around_forces", of.around_forces);
}

void for_each_stored(SafetyFactors& of, const auto& key) {
    key("scale", of.scale);
    key("top_frequencies", of.top_frequencies);
    key("noise", of.noise);
}

void for_each_stored(Experience::Modes& of, const auto& key) {
    key("at", of.at);
    key("of_quarks", of.of_quarks);
}

void for_each_stored(Experience::SurveySample& of, const auto& key) {
    key("at", of.at);
    key("survey", of.survey);
    key("lowest", of.lowest);
}

void for_each_stored(Experience::Trial& of, const auto& key) {
    key("at", of.at);
    key("variance", of.variance);
    key("dH", of.dH);
}

void for_each_stored(Experience& of, const auto& key) {
    key("modes", of.modes);
    key("terms", of.terms);
    key("sightings", of.samples);
    key("trials", of.trials);
    key("caution", of.safety);
    key("draws", of.draws);
}

void for_each_stored(TuningState& of, const auto& key) {
    key("begin", of.begin);
    key("frozen_at", of.frozen_at);
    key("thermalizes", of.thermalizes);
    key("has_searched_enough", of.has_searched_enough);
    key("has_solvers", of.has_solvers);
    key("experience", of.experience);
    key("plaquettes", of.plaquettes);
    key("spent", of.spent);
    key("trajectory", of.trajectory);
    key("acceptance", of.acceptance);
}

struct IgnoreKey {
    void operator()(const char*, const auto&) const {}
};

template <class T>
concept IsStored = requires(T value) {
    for_each_stored(value, IgnoreKey{});
};

template <IsStored T>
void to_json(nlohmann::json& json, T value) {
    for_each_stored(value, [&](const char* key, const auto& member) { json[key] = member; });
}

template <IsStored T>
void from_json(const nlohmann::json& json, T& value) {
    for_each_stored(value, [&](const char* key, auto& member) { json.at(key).get_to(member); });
}

namespace {

template <class Read>
auto read_state(const std::string& text, const Read& read) {
    try {
        return read(nlohmann::json::parse(text));
    } catch (const nlohmann::json::exception& error) {
        throw InputError(std::string("the checkpoint's record of the tuning is damaged: ") +
                         error.what());
    }
}

}  // namespace

std::string tuning_state_text(const TuningState& state) {
    nlohmann::json json = state;
    const nlohmann::json config = nlohmann::json::parse(resolved_config(frozen(state.config)));
    for (const char* key : {"lattice", "time_boundary", "gauge", "dirac", "quarks", "solver"}) {
        if (config.contains(key)) json["choices"][key] = config.at(key);
    }
    return json.dump();
}

Config stored_choices(const std::string& text) {
    return read_state(text, [](const nlohmann::json& json) {
        nlohmann::json config = json.at("choices");
        config["hmc"]["trajectories"] = 1;
        return parse_config(config.dump(), "the checkpoint's choices");
    });
}

std::int64_t stored_end_of_tuning(const std::string& text) {
    return read_state(text, [](const nlohmann::json& json) { return json.get<TuningState>(); })
        .frozen_at;
}

void check_tuning_state(const Config& given, const std::string& text, std::int64_t last) {
    if (!given.hmc.tune || given.hmc.tunes(last + 1)) return;
    if (!text.empty() && has_terms_of(stored_choices(text), given)) return;
    throw InputError(
        fmt::format("hmc.tune.until is {}, but the chain is at trajectory {} and has not been "
                    "tuned{}. Raise it to tune from here on.",
                    given.hmc.tune->until, last, text.empty() ? "" : " for these filters"));
}

TuningState parse_tuning_state(const std::string& text, const Config& given) {
    TuningState state =
        read_state(text, [](const nlohmann::json& json) { return json.get<TuningState>(); });
    state.config = with_choices(given, stored_choices(text));
    return state;
}

}  // namespace pfhmc
