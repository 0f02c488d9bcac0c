// The rules of `quarks`: the order of filters, a single flavour's range, and the totals.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "host/config/choices.hpp"
#include "host/config/rational.hpp"
#include "host/config/rules.hpp"

namespace pfhmc::config_rules {
namespace {

namespace limits = config_limits;
using Entry = ConfigEntry;

/// The orders q next to `order` that may follow p: q + 1 is 3, 5, 7, … times p + 1.
std::string nearest_orders(int order, int p) {
    int below = 0;
    int above = 3 * (p + 1) - 1;
    for (; above < order; above += 2 * (p + 1)) below = above;
    if (above > static_cast<int>(limits::order.most)) above = 0;
    if (below > 0 && above > 0) return fmt::format("the nearest are {} and {}", below, above);
    if (below > 0 || above > 0) return fmt::format("the nearest is {}", std::max(below, above));
    return fmt::format("no order up to {} can follow {}", limits::order.most, p);
}

/// For the first filter, `previous` has the order 0 of the polynomial 1.
void check_order(const Entry& entry, int order, const FilterConfig& previous) {
    const int p = previous.order;
    if (previous.is_mass() || previous.is_twist()) {
        entry.refuse("the filters are out of order. Polynomials come before mass filters.");
    }
    if (order <= p) {
        entry.refuse(fmt::format(
            "the filters are out of order. {} must exceed the order before it, {}.", order, p));
    }
    if (order % 2 != 0) {
        entry.refuse(
            fmt::format("{} is odd.\n  Only an even order gives a positive polynomial; {}.", order,
                        nearest_orders(order, p)));
    }
    if ((order + 1) % (p + 1) != 0) {
        entry.refuse(
            fmt::format("{} does not factor through {}.\n"
                        "  (order + 1) must be a multiple of {} and the order even; {}.",
                        order, p, p + 1, nearest_orders(order, p)));
    }
}

void check_filter_kappa(const Entry& entry, double kappa, const FilterConfig& previous,
                        double quark_kappa) {
    if (kappa >= quark_kappa) {
        entry.refuse(fmt::format("{} must be below the quark's kappa, {}.", kappa, quark_kappa));
    }
    if (kappa <= previous.kappa) {
        entry.refuse(
            fmt::format("the filters are out of order. {} must exceed the kappa before it, {}.",
                        kappa, previous.kappa));
    }
}

void check_filter_rho(const Entry& entry, double rho, const FilterConfig& previous,
                      const QuarkConfig& quark) {
    if (const double own = quark.op({}).rho; rho <= own) {
        entry.refuse(fmt::format("{} must be above the regulator's twist, 2κ mu0 = {}.", rho, own));
    }
    if (previous.is_twist() && rho >= previous.rho) {
        entry.refuse(
            fmt::format("the filters are out of order. {} must be below the rho before it, {}.",
                        rho, previous.rho));
    }
}

void check_doublet_filter(const Entry& entry, const FilterConfig& filter,
                          const FilterConfig& previous, const QuarkConfig& quark) {
    if ((filter.is_mass() && previous.is_twist()) || (filter.is_twist() && previous.is_mass())) {
        entry.refuse(R"(a doublet takes filters by "kappa" or by "rho", and not both.)");
    }
    if (filter.is_twist()) check_filter_rho(entry["rho"], filter.rho, previous, quark);
    if (filter.is_cut()) {
        entry["cut"].refuse(
            R"(is for a single flavour or a 1+1 doublet. A doublet's filters are "polynomial", "kappa" and "rho".)");
    }
    if (filter.is_polynomial()) check_order(entry["polynomial"], filter.order, previous);
    if (filter.is_mass()) check_filter_kappa(entry["kappa"], filter.kappa, previous, quark.kappa);
}

const char* rational_name(const QuarkConfig& quark) {
    return quark.mu_delta ? "1+1 doublet" : "single flavour";
}

void check_rational_filter(const Entry& entry, const FilterConfig& filter,
                           const FilterConfig& previous, const QuarkConfig& quark) {
    if (filter.is_mass() || filter.is_twist()) {
        entry[filter.is_mass() ? "kappa" : "rho"].refuse(fmt::format(
            R"(a {} takes no mass filter. Split it with "cut".)", rational_name(quark)));
    }
    if (filter.is_polynomial()) {
        if (previous.is_polynomial() || previous.is_cut()) {
            entry["polynomial"].refuse(fmt::format(
                "a {} takes one polynomial at most, as its first filter.", rational_name(quark)));
        }
        check_order(entry["polynomial"], filter.order, {});
    } else if (previous.is_cut() && filter.cut >= previous.cut) {
        entry["cut"].refuse(
            fmt::format("the filters are out of order. {} must be below the cut before it, {}.",
                        filter.cut, previous.cut));
    }
}

void check_filters(const std::vector<Entry>& entries, const Place& place) {
    auto& quark = place.part<QuarkConfig>();
    FilterConfig previous;
    for (std::size_t k = 0; k < entries.size(); ++k) {
        FilterConfig& filter = quark.filters[k];
        if (filter.is_polynomial() + filter.is_mass() + filter.is_twist() + filter.is_cut() != 1) {
            entries[k].refuse(
                R"(a filter has exactly one of "polynomial", "kappa", "rho" and "cut".)");
        }
        quark.is_rational() ? check_rational_filter(entries[k], filter, previous, quark)
                            : check_doublet_filter(entries[k], filter, previous, quark);
        check_steps(entries[k]["steps"], place.within(filter));
        previous = filter;
    }
}

void check_range(const Entry& entry, const QuarkConfig& quark, const Config& config) {
    const SpectralRange& range = quark.range;
    if (!entry.is_present()) {
        entry.refuse(fmt::format(
            "is missing. A {} needs [lowest, highest] around the spectrum of K.\n"
            "  Measure it on a field of the ensemble, or of one like it, with\n"
            "    pfhmc measure FILE --config CONFIG --spectrum --quark {}\n"
            "  and take half the lowest eigenvalue and twice the highest. With no field yet, start "
            "wide: [1e-5, 10], or leave it to hmc.tune.",
            rational_name(quark), &quark - config.quarks.data()));
    }
    if (range.lowest >= range.highest) {
        entry.refuse(fmt::format("the lowest eigenvalue, {}, must be below the highest, {}.",
                                 range.lowest, range.highest));
    }
}

/// A cut's term, and the quark's after the last cut, each need a factor of the rational function.
void check_cuts(const std::vector<Entry>& filters, const QuarkConfig& quark,
                const Extents& lattice) {
    const auto blocks = rational_blocks(quark, lattice);
    const auto empty =
        std::ranges::find_if(blocks, [](const auto& block) { return block.empty(); });
    if (empty == blocks.end()) return;
    std::vector<double> shifts;
    for (const auto& block : blocks) {
        for (const RationalFactor& factor : block) shifts.push_back(factor.b);
    }
    const std::size_t cuts = blocks.size() - 1;
    const std::size_t block = empty - blocks.begin();
    const std::size_t filter = filters.size() - cuts + std::min(block, cuts - 1);
    filters[filter]["cut"].refuse(fmt::format(
        "{} leaves {} term with no factor of the rational function.\n"
        "  Each term needs one of its shifts, which are {:.3g}.",
        quark.filters[filter].cut, block < cuts ? "its" : "the quark's", fmt::join(shifts, ", ")));
}

void check_twists(const Entry& entry, const QuarkConfig& quark) {
    const char* const regulator = quark.mu0 > 0 ? "mu0" : "twisted_mass";
    if (quark.flavours == 1 && (quark.mu != 0 || quark.mu_delta || quark.is_reweighted())) {
        entry[quark.mu != 0    ? "mu"
              : quark.mu_delta ? "mu_delta"
                               : regulator]
            .refuse("is for a doublet, and this is a single flavour.");
    }
    if (quark.mu_delta && quark.mu == 0) {
        entry["mu_delta"].refuse("needs a mu other than 0, which is μ_σ of the 1+1 doublet.");
    }
    if (quark.mu0 > 0 && quark.twisted_mass > 0) {
        entry["mu0"].refuse(
            "and twisted_mass are two regulators, and a doublet takes one. mu0 is openQCD's.");
    }
    if (quark.mu != 0 && quark.is_reweighted()) {
        entry[regulator].refuse(
            "regulates an untwisted doublet, and this one has a twisted mass, mu.");
    }
    if (quark.op({}).site_twist.square() <= -1) {
        entry["mu_delta"].refuse(
            "is so far above mu that the site term has no inverse: (2κ)² (mu_delta² − mu²) must be "
            "below 1.");
    }
}

}  // namespace

void start_term(const Place& place) {
    TermConfig term = new_term(place.config());
    if (place.use == ConfigUse::Measure) term.integration.steps = 1;
    place.part<TermIntegration>() = term.integration;
    place.part<SolverSettings>() = term.solver;
    place.part<OpenSettings>() = term.open;
}

void start_quark(const Place& place) {
    start_term(place);
    auto& quark = place.part<QuarkConfig>();
    quark.ellipse = default_ellipse(place.config().dirac);
    if (quark.term.open.steps) quark.open = {true, true, true, true, true};
}

void check_ellipse(const Entry& entry, const Place& place) {
    const auto [mu, nu] = place.part<Ellipse>();
    // At ν = μ the roots fall onto the spectrum in pairs, and the filter is not positive.
    if (nu >= mu) entry.refuse(fmt::format("nu = {} must be less than mu = {}.", nu, mu));
}

void check_quark(const Entry& entry, const Place& place) {
    // What `check` and `verify` see of a config that the tuner has not yet been over.
    constexpr SpectralRange starting_range{1e-5, 10};
    auto& quark = place.part<QuarkConfig>();
    const Extents& lattice = place.config().lattice;
    check_twists(entry, quark);
    if (!quark.is_rational() && entry["range"].is_present()) {
        entry["range"].refuse(
            fmt::format("is for a single flavour or a 1+1 doublet. Remove it, or add {}.",
                        quark.mu != 0 ? R"("mu_delta")" : R"("flavours": 1)"));
    }
    const std::vector<Entry> filters = entry["filters"].items(limits::terms);
    check_filters(filters, place);
    check_steps(entry["steps"], place);
    quark.open.range &= quark.is_rational();
    if (quark.open.range) {
        quark.range = starting_range;
        if (!fit_cuts(quark, lattice)) check_cuts(filters, quark, lattice);
    } else if (quark.is_rational() &&
               (place.use == ConfigUse::Run || entry["range"].is_present())) {
        check_range(entry["range"], quark, place.config());
        if (place.use == ConfigUse::Run) check_cuts(filters, quark, lattice);
    }
}

void check_totals(const Entry& quarks, const Place& place) {
    const Config& config = place.config();
    std::size_t terms = 1;
    std::int64_t steps = config.gauge.integration.steps;
    for (const QuarkConfig& quark : config.quarks) {
        terms += 1 + quark.filters.size();
        steps += quark.term.integration.steps;
        for (const FilterConfig& filter : quark.filters) steps += filter.term.integration.steps;
    }
    if (terms > limits::terms) {
        quarks.refuse(
            fmt::format("the action has {} terms; the limit is {}.", terms, limits::terms));
    }
    if (steps > limits::total_steps) {
        quarks.refuse(fmt::format("the terms have {} steps in all; the limit is {}.", steps,
                                  limits::total_steps));
    }
}

}  // namespace pfhmc::config_rules
