// The steps of a tuning, from which a run that tunes itself and `pfhmc tune` both make theirs. They
// change what a config has open, from surveys on an engine's links. All are collective.
#pragma once

#include "host/tune/decorrelation.hpp"
#include "host/tune/experience.hpp"
#include "host/tune/probe.hpp"
#include "host/tune/splittings.hpp"

namespace pfhmc {

using Notes = std::function<void(const std::string&)>;

/// Such as "gauge ×40, P4 ×10, correction ×8".
std::string describe_terms(const Config& config);

class Chooser {
public:
    /// With `by_recipe`, the steps are the paper's rather than the cheapest.
    Chooser(Probe& probe, Config& config, Experience& experience, const Goal& goal,
            bool by_recipe = false)
        : probe_(probe),
          config_(config),
          experience_(experience),
          goal_(goal),
          by_recipe_(by_recipe) {}

    /// The trajectories so far, by which new experience is dated.
    std::int64_t now = 0;
    /// On the top frequency of a quark's last term, where one survey judges it. That depends on the
    /// noise in one mode, and the steps of a chain will follow the greatest of several surveys.
    double margin_of_one_survey = 1.3;
    /// Is told of each splitting and solver that is tried.
    Notes note = [](const std::string&) {};
    /// Whether so great a share of the time is gone.
    std::function<bool(double)> is_late = [](double) { return false; };

    /// Solvers that serve until choose_solvers(), and under which filters are compared.
    void take_plain_solvers();
    /// Measures the ends of each quark's spectrum, and fits ranges and ellipses around them.
    void follow_spectra();
    /// The given ranges and ellipses that those ends lie beyond; the top by more than `margin`
    /// times.
    std::vector<PinWarning> unfit_spectra(double margin = 1);
    /// Filters from the spectrum alone.
    void guess_filters();
    /// Moves to cheaper filters until there are none or it has spent so many trajectories' worth.
    /// Returns whether there are none.
    bool search_filters(double trajectories);
    void choose_solvers();

    /// Surveys the config's terms on these links. Surveys of other terms are forgotten.
    void survey();
    bool has_survey() const;
    /// How many times hotter than equilibrium the last survey's forces are, if they are plainly
    /// off.
    std::optional<double> wrong_temperature();
    /// With `safety` times the variance. Steps that are safe and nearly as cheap stay if `keeps`.
    void choose_steps(double safety = 1, bool keeps = false);
    /// Takes the length, with its steps, at which the slow modes move furthest for their price.
    void choose_length(const std::vector<Decorrelation>& along_trajectory);

    /// If given steps keep the forecast acceptance low.
    std::optional<PinWarning> unfit_steps() const;
    /// Forgets what was learnt before that time.
    void forget_before(std::int64_t at);

    /// From one survey of each term by itself, as filters are compared. Sets the steps.
    Forecast judge(Config& candidate);

    /// From the surveys alone, and with the calibration of the trials.
    Forecaster forecaster(double scale = 1) const;
    Forecast forecast() const;
    Uncertain acceptance() const;
    /// Beyond five forecast standard deviations, and beyond 3.
    bool is_spike(double dH) const;
    /// After trajectories whose ΔH had this variance. A spike raises its term's steps for good.
    void raise_safety(double variance, bool is_spike);

private:
    Splittings splittings_of(std::size_t quark);
    void fit_range(QuarkConfig& quark, const SpectralRange& wanted) const;
    static void loosen(Config& config);
    SolverMethod cheaper_method();
    bool search_filters_of(std::size_t quark, double trajectories, double share_of_time);
    Forecast set_steps(Config& config, const Forecaster& forecaster, const Goal& goal) const;
    /// The factor by which the top frequency of a quark's last term rises from a field with this
    /// lowest mode to a hard one.
    double stiffening(std::size_t quark, double lowest) const;
    double cost_of(const Forecast& forecast) const;
    double worth_of_forecast() const;
    void revise_surveys(const std::function<void()>& change);

    Probe& probe_;
    Config& config_;
    Experience& experience_;
    Goal goal_;
    bool by_recipe_;
};

/// No choice of steps that costs least has a lower acceptance.
inline constexpr double poor_acceptance = 0.5;

/// For a given range that the spectrum has left, as `finding` tells.
PinWarning unfit_range(const Config& config, std::size_t quark, const std::string& finding);

Integrations integrations_of(const Config& config);
/// The place of this quark's last term among all.
std::size_t last_term_of(const Config& config, std::size_t quark);

}  // namespace pfhmc
