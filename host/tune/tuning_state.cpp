#include "host/tune/tuning_state.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/config/choices.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {

template <class T>
struct Stored {
    Stored(const char* key, T& member) : key(key), member(member) {}

    const char* key;
    T& member;
};

// The texts in these functions are the checkpoint's format, and never change with a member's name.
auto stored_keys(Price& of) {
    return std::tuple(Stored("n_mat", of.n_mat), Stored("bytes", of.bytes));
}

auto stored_keys(Uncertain& of) {
    return std::tuple(Stored("value", of.value), Stored("error", of.error));
}

auto stored_keys(Spectrum& of) {
    return std::tuple(Stored("lambda_min", of.lambda_min), Stored("lambda_max", of.lambda_max));
}

auto stored_keys(TermSurvey& of) {
    return std::tuple(Stored("force", of.force), Stored("overhead", of.overhead),
                      Stored("force_avg", of.force_avg), Stored("force_max", of.force_max),
                      Stored("top_frequency", of.top_frequency),
                      Stored("displacement_share", of.displacement_share));
}

auto stored_keys(Brackets& of) {
    return std::tuple(Stored("forces", of.forces), Stored("rates", of.rates),
                      Stored("stiffness", of.stiffness));
}

auto stored_keys(Survey& of) {
    return std::tuple(Stored("terms", of.terms), Stored("brackets", of.brackets),
                      Stored("around_forces", of.around_forces));
}

auto stored_keys(SafetyFactors& of) {
    return std::tuple(Stored("scale", of.scale), Stored("top_frequencies", of.top_frequencies),
                      Stored("noise", of.noise));
}

auto stored_keys(Experience::Modes& of) {
    return std::tuple(Stored("at", of.at), Stored("of_quarks", of.of_quarks));
}

auto stored_keys(Experience::SurveySample& of) {
    return std::tuple(Stored("at", of.at), Stored("survey", of.survey),
                      Stored("lowest", of.lowest));
}

auto stored_keys(Experience::Trial& of) {
    return std::tuple(Stored("at", of.at), Stored("variance", of.variance), Stored("dH", of.dH));
}

auto stored_keys(Experience& of) {
    return std::tuple(Stored("modes", of.modes), Stored("terms", of.terms),
                      Stored("sightings", of.samples()), Stored("trials", of.trials),
                      Stored("caution", of.safety()), Stored("draws", of.draws));
}

auto stored_keys(TuningState& of) {
    return std::tuple(Stored("begin", of.begin), Stored("frozen_at", of.frozen_at),
                      Stored("thermalizes", of.thermalizes),
                      Stored("has_searched_enough", of.has_searched_enough),
                      Stored("has_solvers", of.has_solvers), Stored("experience", of.experience),
                      Stored("plaquettes", of.plaquettes), Stored("spent", of.spent),
                      Stored("trajectory", of.trajectory), Stored("acceptance", of.acceptance));
}

template <class T, class = decltype(stored_keys(std::declval<T&>()))>
void to_json(nlohmann::json& json, T value) {
    std::apply([&](auto... each) { ((json[each.key] = each.member), ...); }, stored_keys(value));
}

template <class T, class = decltype(stored_keys(std::declval<T&>()))>
void from_json(const nlohmann::json& json, T& value) {
    std::apply([&](auto... each) { (json.at(each.key).get_to(each.member), ...); },
               stored_keys(value));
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
    if (state.config.hmc.has_open_length)
        json["choices"]["hmc"]["length"] = state.config.hmc.length;
    if (state.has_length) json["has_length"] = true;
    return json.dump();
}

Config stored_choices(const std::string& text) {
    return read_state(text, [](const nlohmann::json& json) {
        nlohmann::json config = json.at("choices");
        config["hmc"]["trajectories"] = 1;
        return parse_config(config.dump(), "the checkpoint's choices");
    });
}

bool has_chosen_length(const std::string& text) {
    return read_state(
        text, [](const nlohmann::json& json) { return json.at("choices").contains("hmc"); });
}

std::int64_t stored_end_of_tuning(const std::string& text) {
    return read_state(text, [](const nlohmann::json& json) { return json.get<TuningState>(); })
        .frozen_at;
}

void check_tuning_state(const Config& given, const std::string& text, std::int64_t last) {
    if (!given.hmc.tune || given.hmc.tunes(last + 1)) return;
    if (!text.empty() && given.hmc.has_open_length && !has_chosen_length(text)) {
        throw InputError(
            "hmc.length is \"auto\", but the chain was tuned for a given length. Give that again, "
            "or raise hmc.tune.until to tune from here on.");
    }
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
    state.has_length =
        given.hmc.has_open_length &&
        read_state(text, [](const nlohmann::json& json) { return json.contains("has_length"); });
    return state;
}

}  // namespace pfhmc
