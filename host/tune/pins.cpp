#include "host/tune/pins.hpp"

#include "host/action/term_plan.hpp"
#include "host/config/choices.hpp"
#include "host/config/key.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

bool is_tuned_by_command(const Key& key) {
    return key.open && !key.has(Trait::TunedInRunsOnly);
}

/// The keys that can be pinned, among the words for the parts of a splitting.
std::vector<std::string_view> pin_words() {
    std::vector<std::string_view> words{"ellipse", "orders", "masses"};
    for (const Keys* keys : {&term_keys(), &shared_solver_keys()}) {
        for (const Key& key : *keys) {
            if (is_tuned_by_command(key) && !key.has(Trait::Slack)) words.push_back(key.name);
        }
    }
    words.insert(words.end(), {"kinds", "filters"});
    return words;
}

std::size_t term_called(const std::string& name, const Config& config) {
    const std::vector<TermPlan> plans = plan_terms(config);
    std::string known;
    for (std::size_t k = 0; k < plans.size(); ++k) {
        if (plans[k].name == name) return k;
        known += (k == 0 ? "" : ", ") + plans[k].name;
    }
    throw InputError("the config has no such term; its terms are " + known);
}

}  // namespace

Pins::Pins(const std::vector<std::string>& words, const Config& config) {
    for (const std::string& word : words) {
        try {
            add(word, config);
        } catch (const InputError& error) {
            throw InputError("--pin " + word + ": " + error.what());
        }
    }
}

void Pins::add(const std::string& word, const Config& config) {
    const std::size_t colon = word.find(':');
    const bool names_term = colon != std::string::npos;
    const std::vector<std::string_view> words = pin_words();
    const std::string_view name =
        words[config_names::index_of(names_term ? word.substr(colon + 1) : word, words)];
    // A fermion term's own settings mean nothing once the filters around it change.
    bool needs_filters = name == "filters" || name == "steps";
    std::size_t term = all_terms;
    if (names_term) {
        if (std::ranges::count(term_keys(), name, &Key::name) == 0)
            throw InputError("that setting does not belong to a term");
        term = term_called(word.substr(0, colon), config);
        needs_filters = term > 0;
    }
    pinned_.insert({name, term});
    if (needs_filters) pinned_.insert({{"orders", all_terms}, {"masses", all_terms}});
}

OpenSplitting Pins::open_splitting() const {
    return {!holds("orders"), !holds("masses"), !holds("kinds"), !holds("ellipse")};
}

Config Pins::open_the_rest(Config config) const {
    const bool is_all_open = !config.hmc.tune;
    const auto set = [&](bool& open, bool allowed) { open = allowed && (open || is_all_open); };
    const auto open_keys = [&](const Keys& keys, const Place& place, std::size_t k) {
        for (const Key& key : keys) {
            if (!is_tuned_by_command(key)) continue;
            const bool is_kept = key.has(Trait::KeptIfSet) && !key.is_default(place);
            bool open = key.is_open(place);
            set(open, !is_kept && !holds(key.name, k) && !holds(key.also_pinned_by, k));
            key.open.set(place, open);
        }
    };
    const auto open_term = [&](TermConfig& term, std::size_t k) {
        open_keys(term_keys(), Place(term), k);
        term.open.method &= term.solver.method != SolverMethod::Multigrid;
    };
    for_each_term(config, open_term);
    OpenSolver& open = config.open;
    TermConfig fresh = new_term(config);
    open_term(fresh, all_terms);
    open.of_new_terms = fresh.open;
    open_keys(shared_solver_keys(), Place(config), all_terms);
    close_slacks_of_given_tolerances(config);
    const bool names_multigrid =
        std::ranges::any_of(find_key("solver.multigrid")->keys,
                            [&](const Key& key) { return !key.is_default(Place(config)); });
    set(open.multigrid, open.of_new_terms.method && (open.multigrid || names_multigrid));
    const OpenSplitting allowed = open_splitting();
    for (QuarkConfig& quark : config.quarks) {
        set(quark.open.orders, allowed.orders);
        set(quark.open.masses, allowed.masses);
        set(quark.open.kinds, allowed.kinds);
        set(quark.open.ellipse, allowed.ellipse);
    }
    return config;
}

}  // namespace pfhmc
