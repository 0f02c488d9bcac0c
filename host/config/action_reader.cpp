#include "host/config/action_reader.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "host/action/rational.hpp"
#include "host/config/limits.hpp"
#include "host/config/names.hpp"

namespace pfhmc {
namespace {

namespace limits = config_limits;
namespace names = config_names;
using Entry = ConfigEntry;

constexpr names::Names<6> term_keys{"steps", "scheme",          "method",
                                    "guess", "force_tolerance", "action_tolerance"};

/// What `check` and `verify` see of a config that the tuner has not yet been over.
constexpr int starting_gauge_steps = 32;
constexpr int starting_steps = 8;
constexpr SpectralRange starting_range{1e-5, 10};

bool tunes_itself(const Config& config) {
    return config.open.of_new_terms.steps;
}

OpenSettings read_open_settings(const Entry& term, const Config& config) {
    const OpenSettings& shared = config.open.of_new_terms;
    const auto is_absent = [&](const char* key) { return !term[key].is_present(); };
    return {shared.steps && is_absent("steps"), shared.scheme && is_absent("scheme"),
            shared.method && is_absent("method"),
            shared.force_tolerance && is_absent("force_tolerance"),
            shared.action_tolerance && is_absent("action_tolerance")};
}

TermIntegration read_integration(const Entry& term, ConfigUse use, const Config& config,
                                 int starting) {
    const Entry steps = term["steps"];
    if (use == ConfigUse::Run && !tunes_itself(config) && !steps.is_present()) {
        steps.refuse(
            R"(is missing. Give it, or let the run choose: "hmc": {"tune": {"until": 100}}.)");
    }
    return {term["scheme"].choice(names::schemes, config.hmc.scheme),
            static_cast<int>(steps.count(limits::steps, use == ConfigUse::Run ? starting : 1))};
}

TermConfig read_term(const Entry& entry, ConfigUse use, const Config& config) {
    return {read_integration(entry, use, config, starting_steps), read_solves(entry, config.solver),
            read_open_settings(entry, config)};
}

double read_boundary_coefficient(const Entry& entry, TimeBoundary boundary) {
    const double value = entry.number(limits::boundary_coefficient, 1);
    if (value != 1 && boundary != TimeBoundary::Open) {
        entry.refuse(
            R"(acts on open boundaries alone. Remove it, or set time_boundary to "open".)");
    }
    return value;
}

GaugeConfig read_gauge(const Entry& entry, ConfigUse use, const Config& config) {
    entry.allow_keys({"beta", "action", "c1", "c_g", "steps", "scheme"});
    if (entry["action"].is_present() && entry["c1"].is_present()) {
        entry.refuse(R"(give "action" or "c1", not both: an action is the name of a value of c1.)");
    }
    GaugeConfig gauge;
    gauge.beta = entry["beta"].number(limits::beta);
    gauge.integration = read_integration(entry, use, config, starting_gauge_steps);
    gauge.open = read_open_settings(entry, config);
    if (use == ConfigUse::Measure) gauge.integration.steps = 0;
    const auto named = entry["action"].choice(names::gauge_actions, std::size_t{0});
    gauge.c1 = entry["c1"].number(limits::c1, names::c1_of_gauge_actions.at(named));
    gauge.c_g = read_boundary_coefficient(entry["c_g"], config.time_boundary);
    return gauge;
}

Stout read_stout(const Entry& entry, TimeBoundary boundary) {
    if (!entry.is_present()) return {};
    entry.allow_keys({"rho", "steps", "clover"});
    const Stout stout{entry["rho"].number(limits::rho),
                      static_cast<int>(entry["steps"].count(limits::stout_steps)),
                      entry["clover"].flag(true)};
    if (boundary == TimeBoundary::Open) {
        entry.refuse("smearing is not defined at open boundaries. Use one or the other.");
    }
    return stout;
}

DiracAction read_dirac(const Entry& entry, TimeBoundary boundary) {
    entry.allow_keys({"c_sw", "clover", "c_f", "stout"});
    DiracAction dirac;
    dirac.c_sw = entry["c_sw"].number(limits::c_sw, dirac.c_sw);
    dirac.clover = entry["clover"].choice(names::clover_forms, dirac.clover);
    dirac.c_f = read_boundary_coefficient(entry["c_f"], boundary);
    dirac.stout = read_stout(entry["stout"], boundary);
    if (dirac.clover == CloverForm::Exponential && !entry["c_sw"].is_present()) {
        entry["c_sw"].refuse("is missing. Without it there is no clover term to exponentiate.");
    }
    return dirac;
}

Ellipse read_ellipse(const Entry& entry, Ellipse ellipse) {
    entry.allow_keys({"mu", "nu"});
    ellipse.mu = entry["mu"].number(limits::mu, ellipse.mu);
    ellipse.nu = entry["nu"].number(limits::nu, ellipse.nu);
    // At ν = μ the roots fall onto the spectrum in pairs, and the filter is not positive.
    if (ellipse.nu >= ellipse.mu) {
        entry.refuse(fmt::format("nu = {} must be less than mu = {}.", ellipse.nu, ellipse.mu));
    }
    return ellipse;
}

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
int read_order(const Entry& entry, const FilterConfig& previous) {
    const int order = entry.count(limits::order);
    const int p = previous.order;
    if (previous.kappa > 0) {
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
    return order;
}

double read_filter_kappa(const Entry& entry, const FilterConfig& previous, double quark_kappa) {
    const double kappa = entry.number(limits::kappa);
    if (kappa >= quark_kappa) {
        entry.refuse(fmt::format("{} must be below the quark's kappa, {}.", kappa, quark_kappa));
    }
    if (kappa <= previous.kappa) {
        entry.refuse(
            fmt::format("the filters are out of order. {} must exceed the kappa before it, {}.",
                        kappa, previous.kappa));
    }
    return kappa;
}

FilterConfig read_doublet_filter(const Entry& entry, const QuarkConfig& quark) {
    if (entry["cut"].is_present()) {
        entry["cut"].refuse(
            R"(is for a single flavour. A doublet's filters are "polynomial" and "kappa".)");
    }
    const FilterConfig previous = quark.filters.empty() ? FilterConfig{} : quark.filters.back();
    FilterConfig filter;
    if (entry["polynomial"].is_present()) {
        filter.order = read_order(entry["polynomial"], previous);
    } else {
        filter.kappa = read_filter_kappa(entry["kappa"], previous, quark.kappa);
    }
    return filter;
}

FilterConfig read_single_flavour_filter(const Entry& entry, const QuarkConfig& quark) {
    if (entry["kappa"].is_present()) {
        entry["kappa"].refuse(R"(a single flavour takes no mass filter. Split it with "cut".)");
    }
    FilterConfig filter;
    if (entry["polynomial"].is_present()) {
        if (!quark.filters.empty()) {
            entry["polynomial"].refuse(
                "a single flavour takes one polynomial at most, as its first filter.");
        }
        filter.order = read_order(entry["polynomial"], {});
        return filter;
    }
    filter.cut = entry["cut"].number(limits::cut);
    const double previous = quark.filters.empty() ? 0 : quark.filters.back().cut;
    if (previous > 0 && filter.cut >= previous) {
        entry["cut"].refuse(
            fmt::format("the filters are out of order. {} must be below the cut before it, {}.",
                        filter.cut, previous));
    }
    return filter;
}

FilterConfig read_filter(const Entry& entry, const QuarkConfig& quark) {
    entry.allow_keys({"polynomial", "kappa", "cut"}, term_keys);
    const auto is_given = [&](const char* key) { return entry[key].is_present(); };
    if (std::ranges::count_if(std::array{"polynomial", "kappa", "cut"}, is_given) != 1) {
        entry.refuse(R"(a filter has exactly one of "polynomial", "kappa" and "cut".)");
    }
    return quark.flavours == 2 ? read_doublet_filter(entry, quark)
                               : read_single_flavour_filter(entry, quark);
}

SpectralRange read_range(const Entry& entry, double kappa) {
    if (!entry.is_present()) {
        entry.refuse(fmt::format(
            "is missing. A single flavour needs [lowest, highest] around the spectrum of K.\n"
            "  Measure it on a field of the ensemble, or of one like it, with\n"
            "    pfhmc measure FILE --config CONFIG --spectrum --kappa {}\n"
            "  and take half the lowest eigenvalue and twice the highest. With no field yet, start "
            "wide: [1e-5, 10], or leave it to hmc.tune.",
            kappa));
    }
    const std::vector<Entry> ends = entry.items(2);
    if (ends.size() != 2) entry.refuse_value("a list of 2, [lowest, highest]");
    const SpectralRange range{ends[0].number(limits::eigenvalue),
                              ends[1].number(limits::eigenvalue)};
    if (range.lowest >= range.highest) {
        entry.refuse(fmt::format("the lowest eigenvalue, {}, must be below the highest, {}.",
                                 range.lowest, range.highest));
    }
    return range;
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

QuarkConfig read_quark(const Entry& entry, ConfigUse use, const Config& config) {
    entry.allow_keys({"flavours", "kappa", "range", "twisted_mass", "ellipse", "filters"},
                     term_keys);
    QuarkConfig quark;
    const Entry flavours = entry["flavours"];
    if (flavours.is_present() && !flavours.equals(2)) {
        if (!flavours.equals(1)) flavours.refuse_value("2 or 1 (for more, add entries to quarks)");
        quark.flavours = 1;
    }
    quark.kappa = entry["kappa"].number(limits::kappa);
    quark.twisted_mass = entry["twisted_mass"].number(limits::twisted_mass, 0);
    if (quark.flavours == 1 && quark.twisted_mass > 0) {
        entry["twisted_mass"].refuse("is for a doublet, and this is a single flavour.");
    }
    if (quark.flavours == 2 && entry["range"].is_present()) {
        entry["range"].refuse(R"(is for a single flavour. Remove it, or add "flavours": 1.)");
    }
    quark.ellipse = read_ellipse(entry["ellipse"], default_ellipse(config.dirac));
    const std::vector<Entry> filters = entry["filters"].items(limits::terms - 2);
    for (const Entry& item : filters) {
        FilterConfig filter = read_filter(item, quark);
        filter.term = read_term(item, use, config);
        quark.filters.push_back(filter);
    }
    quark.term = read_term(entry, use, config);
    const auto is_open = [&](const char* key) {
        return tunes_itself(config) && !entry[key].is_present();
    };
    quark.open = {is_open("filters"), is_open("filters"), is_open("filters"), is_open("ellipse"),
                  quark.flavours == 1 && is_open("range")};
    if (quark.open.range) {
        quark.range = starting_range;
        if (!fit_cuts(quark, config.lattice)) check_cuts(filters, quark, config.lattice);
    } else if (quark.flavours == 1 && (use == ConfigUse::Run || entry["range"].is_present())) {
        quark.range = read_range(entry["range"], quark.kappa);
        if (use == ConfigUse::Run) check_cuts(filters, quark, config.lattice);
    }
    return quark;
}

void check_totals(const Entry& quarks, const Config& config) {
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

}  // namespace

SolverSettings read_solves(const Entry& entry, SolverSettings settings) {
    settings.method = entry["method"].choice(names::methods, settings.method);
    settings.guess = entry["guess"].count(limits::guess, settings.guess);
    settings.force_tolerance =
        entry["force_tolerance"].number(limits::tolerance, settings.force_tolerance);
    settings.action_tolerance =
        entry["action_tolerance"].number(limits::tolerance, settings.action_tolerance);
    return settings;
}

void read_action(const ConfigEntry& root, ConfigUse use, Config& config) {
    config.gauge = read_gauge(root["gauge"], use, config);
    config.dirac = read_dirac(root["dirac"], config.time_boundary);
    for (const Entry& item : root["quarks"].items(limits::terms - 1)) {
        config.quarks.push_back(read_quark(item, use, config));
    }
    check_totals(root["quarks"], config);
}

Ellipse default_ellipse(const DiracAction& dirac) {
    return dirac.c_sw != 0 ? Ellipse{1.6, 1.2} : Ellipse{};
}

}  // namespace pfhmc
