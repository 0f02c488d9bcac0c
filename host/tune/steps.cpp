#include "host/tune/steps.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace pfhmc {
namespace {

/// Far beyond any useful count. It ends the search where pinned terms put the goal out of reach.
constexpr int most_steps = 5000;

/// −log of the acceptance, which stays finite where that underflows.
double rejection(double variance) {
    return variance < 800 ? -std::log(acceptance_at(variance)) : 3 + variance / 8;
}

class Descent {
public:
    Descent(const Forecaster& forecaster, const std::vector<Freedom>& freedom, Objective objective)
        : forecaster_(forecaster), freedom_(freedom), objective_(objective) {}

    /// Minimises log(effort) + weight · rejection.
    Integrations from(const Integrations& start, double weight) {
        weight_ = weight;
        least_ = HUGE_VAL;
        best_ = start;
        attempt(start);
        for (double before = HUGE_VAL; least_ < before;) {
            before = least_;
            for (const double factor : {2.0, 0.5, 1.15, 0.87}) {
                Integrations all = best_;
                for (std::size_t k = 0; k < all.size(); ++k) scale(all, k, factor);
                attempt(all);
            }
            for (std::size_t k = 0; k < best_.size(); ++k) vary(k);
            for (std::size_t k = 1; k < best_.size(); ++k) gather_at(k);
        }
        return best_;
    }

private:
    void scale(Integrations& terms, std::size_t k, double factor) const {
        if (!freedom_[k].steps) return;
        const double steps = terms[k].steps * factor;
        terms[k].steps = static_cast<int>(factor > 1 ? std::ceil(steps) : std::floor(steps));
    }

    void vary(std::size_t k) {
        for (const Scheme scheme : {Scheme::MinimalNorm, Scheme::ForceGradient, Scheme::Leapfrog}) {
            for (const double factor : {0.3, 0.5, 0.7, 0.85, 0.9999, 1.0, 1.0001, 1.2, 1.5, 2.0}) {
                if (scheme != best_[k].scheme && !freedom_[k].scheme) continue;
                Integrations terms = best_;
                terms[k].scheme = scheme;
                scale(terms, k, factor);
                attempt(terms);
                if (k > 0 && freedom_[0].steps) attempt_in_time(terms, k);
            }
        }
    }

    /// Quark terms that kick together share work, and do not beat. So each other one, and then all
    /// of them, try the schedule of term k.
    void gather_at(std::size_t k) {
        Integrations all = best_;
        for (std::size_t other = 1; other < all.size(); ++other) {
            if (other == k || !freedom_[other].steps) continue;
            all[other].steps = all[k].steps;
            if (freedom_[other].scheme) all[other].scheme = all[k].scheme;
            Integrations one = best_;
            one[other] = all[other];
            attempt(one);
        }
        attempt(all);
        if (freedom_[0].steps) attempt_in_time(all, k);
    }

    /// With gauge steps that term k's divide, so that the two do not beat.
    void attempt_in_time(Integrations terms, std::size_t k) {
        const int steps = allowed_steps(terms, k);
        const int below = terms[0].steps / steps * steps;
        for (const int gauge_steps : {below, below + steps}) {
            terms[0].steps = gauge_steps;
            attempt(terms);
        }
    }

    int allowed_steps(const Integrations& terms, std::size_t k) const {
        if (!freedom_[k].steps) return terms[k].steps;
        const int fewest = forecaster_.fewest_steps(k, terms[k].scheme);
        return std::min(std::max(terms[k].steps, fewest), most_steps);
    }

    void attempt(Integrations terms) {
        for (std::size_t k = 0; k < terms.size(); ++k) terms[k].steps = allowed_steps(terms, k);
        const Forecast forecast = forecaster_(terms);
        const double value =
            std::log(effort(forecast, objective_)) + weight_ * rejection(forecast.variance);
        if (!(value < least_ - 1e-4)) return;
        least_ = value;
        best_ = std::move(terms);
    }

    const Forecaster& forecaster_;
    const std::vector<Freedom>& freedom_;
    Objective objective_;
    double weight_ = 1;
    double least_ = HUGE_VAL;
    Integrations best_;
};

/// Bisects a setting between two bounds, for the least with which `choose` reaches the acceptance.
/// If none does, the choice at the upper bound.
Integrations reach(const Forecaster& forecaster, double acceptance, double low, double high,
                   const std::function<Integrations(double)>& choose) {
    std::optional<Integrations> enough;
    while (high > 1.02 * low) {
        const double middle = std::sqrt(low * high);
        Integrations terms = choose(middle);
        const bool suffices = acceptance_at(forecaster(terms).variance) >= acceptance;
        (suffices ? high : low) = middle;
        if (suffices) enough = std::move(terms);
    }
    return enough ? *enough : choose(high);
}

}  // namespace

double effort(const Forecast& forecast, Objective objective) {
    constexpr double gauge_force_in_n_mat = 0.25;
    return forecast.price.in(objective) +
           (objective == Objective::NMat ? gauge_force_in_n_mat * forecast.gauge_forces : 0);
}

Integrations cheapest_steps(const Forecaster& forecaster, const Integrations& start,
                            const std::vector<Freedom>& freedom, const Goal& goal) {
    Descent descent(forecaster, freedom, goal.objective);
    Integrations cheapest = descent.from(start, 1);
    if (!goal.acceptance) return cheapest;
    return reach(forecaster, *goal.acceptance, 0.01, 1000,
                 [&](double weight) { return descent.from(cheapest, weight); });
}

Integrations recipe_steps(const Forecaster& forecaster, const Integrations& start,
                          const std::vector<Freedom>& freedom, double acceptance) {
    return reach(forecaster, acceptance, 0.1, 1000, [&](double steps_for_unit_force) {
        Integrations terms = start;
        for (std::size_t k = 0; k < terms.size(); ++k) {
            if (!freedom[k].steps) continue;
            const double steps = std::ceil(steps_for_unit_force * forecaster.terms()[k].force_max);
            terms[k].steps = std::max(static_cast<int>(std::min<double>(steps, most_steps)),
                                      forecaster.fewest_steps(k, terms[k].scheme));
        }
        return terms;
    });
}

}  // namespace pfhmc
