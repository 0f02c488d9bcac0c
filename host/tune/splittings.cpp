#include "host/tune/splittings.hpp"

#include <algorithm>
#include <cmath>

#include "host/config/limits.hpp"

namespace pfhmc {
namespace {

/// The mass of rung 0, above the quark's bare mass 1/2κ.
constexpr double heaviest_mass = 3.2;
constexpr int most_rungs = 12;
/// 2μ over the greatest eigenvalue, which varies a little from field to field. An ellipse stays as
/// it is while it is within the other two.
constexpr double ellipse_margin = 1.1;
constexpr double least_margin = 1.05;
constexpr double most_margin = 1.17;

/// At 1 the roots would be real, and lie on the spectrum.
const std::vector<double> focuses{0.6, 0.75, 0.87, 0.95, 0.99, 0.998};
/// From cheap to dear.
const std::vector<std::vector<int>> single_orders{{2}, {4}, {6}, {10}, {16}, {24}};
const std::vector<std::vector<int>> double_orders{{2, 8},  {2, 14}, {4, 14},
                                                  {4, 24}, {6, 34}, {10, 54}};

double rounded(double value, int decimals) {
    const double unit = std::pow(10.0, decimals);
    return std::round(value * unit) / unit;
}

/// The entries on either side of `value` in a sorted list.
template <class T>
std::vector<T> beside(const std::vector<T>& list, const T& value) {
    const auto [below, above] = std::equal_range(list.begin(), list.end(), value);
    std::vector<T> found;
    if (above != list.end()) found.push_back(*above);
    if (below != list.begin()) found.push_back(*(below - 1));
    return found;
}

}  // namespace

double rounded_roughly(double value) {
    const int decimals = 1 - static_cast<int>(std::floor(std::log10(value)));
    return rounded(value, std::max(decimals, 0));
}

Splittings::Splittings(QuarkConfig given, const TermConfig& fresh, double lowest,
                       std::function<double(double)> highest)
    : given_(std::move(given)), fresh_(fresh), highest_(std::move(highest)) {
    // M is about 4κ (m + iγp), and a filter lighter than the lowest mode would separate nothing.
    const double lightest = std::sqrt(lowest) / (4 * given_.kappa);
    const double rungs = std::floor(std::log2(heaviest_mass / lightest));
    last_rung_ = static_cast<int>(std::clamp<double>(rungs, 1, most_rungs));
}

double Splittings::kappa_at(int rung) const {
    const double kappa = 1 / (1 / given_.kappa + 2 * std::ldexp(heaviest_mass, -rung));
    // Enough digits to tell it from the quark's, and no more.
    return rounded(kappa, 3 - static_cast<int>(std::log10(given_.kappa - kappa)));
}

int Splittings::rung_of(double kappa) const {
    const double mass = (1 / kappa - 1 / given_.kappa) / 2;
    return static_cast<int>(std::lround(std::log2(heaviest_mass / mass)));
}

FilterConfig Splittings::filter_at(double kappa, bool twists) const {
    // Such a mass filter is M plus this.
    const double shift = 2 * (given_.kappa / kappa - 1);
    if (given_.is_rational()) return FilterConfig::cut_at(rounded_roughly(shift * shift), fresh_);
    if (!twists) return FilterConfig::mass(kappa, fresh_);
    return FilterConfig::twist(rounded(rounded_roughly(shift) + given_.op({}).rho, 6), fresh_);
}

Splitting Splittings::own() const {
    const double focus = given_.ellipse.nu / given_.ellipse.mu;
    const auto distance = [&](double other) { return std::abs(other - focus); };
    Splitting own{{}, {}, *std::ranges::min_element(focuses, {}, distance)};
    for (const FilterConfig& filter : given_.filters) {
        if (filter.is_polynomial()) {
            own.orders.push_back(filter.order);
        } else if (filter.is_cut()) {
            own.kappas.push_back(given_.kappa / (1 + std::sqrt(filter.cut) / 2));
        } else if (filter.is_twist()) {
            own.kappas.push_back(given_.kappa / (1 + (filter.rho - given_.op({}).rho) / 2));
        } else {
            own.kappas.push_back(filter.kappa);
        }
    }
    own.twists = given_.heaviest_mass().is_twist();
    return own;
}

Splitting Splittings::first() const {
    Splitting guess = own();
    const OpenSplitting& open = given_.open;
    if (open.orders && open.kinds) guess.orders.clear();
    if (!open.masses) return guess;
    const int count = open.kinds ? (last_rung_ - 2) / 2 : static_cast<int>(guess.kappas.size());
    guess.kappas.clear();
    for (int k = 0; k < count; ++k) {
        guess.kappas.push_back(kappa_at(std::max(k, last_rung_ + 1 - 2 * (count - k))));
    }
    return guess;
}

std::set<int> Splittings::rungs_of(const Splitting& splitting) const {
    std::set<int> rungs;
    for (const double kappa : splitting.kappas) rungs.insert(rung_of(kappa));
    return rungs;
}

Splitting Splittings::at_rungs(Splitting splitting, const std::set<int>& rungs) const {
    splitting.kappas.clear();
    for (const int rung : rungs) splitting.kappas.push_back(kappa_at(rung));
    return splitting;
}

void Splittings::vary_masses(const Splitting& splitting, std::vector<Splitting>& found) const {
    const std::set<int> rungs = rungs_of(splitting);
    const auto change = [&](std::optional<int> removed, std::optional<int> added) {
        if (!given_.open.kinds && !(removed && added)) return;
        std::set<int> changed = rungs;
        if (added && (*added < 0 || !changed.insert(*added).second)) return;
        if (added && *added > last_rung_ && added > removed) return;
        if (removed) changed.erase(*removed);
        found.push_back(at_rungs(splitting, changed));
    };
    if (rungs.empty()) change({}, last_rung_ - 1);
    for (const int rung : rungs) {
        change(rung, rung + 1);
        change(rung, rung - 1);
        change(rung, {});
        change({}, rung + 2);
        change({}, rung - 2);
    }
}

void Splittings::vary_orders(const Splitting& splitting, std::vector<Splitting>& found) const {
    const std::vector<int>& own = splitting.orders;
    std::vector<std::vector<int>> lists;
    if (!own.empty()) lists = beside(own.size() == 1 ? single_orders : double_orders, own);
    if (given_.open.kinds) {
        if (own.empty()) lists = {{2}, {4}};
        if (own.size() == 1) lists.emplace_back();
        if (own.size() == 1 && own[0] >= 10 && given_.is_doublet()) lists.push_back({4, 24});
        if (own.size() > 1) lists.push_back({10});
    }
    for (const std::vector<int>& orders : lists) found.emplace_back(splitting).orders = orders;
}

std::vector<Splitting> Splittings::around(const Splitting& splitting) const {
    std::vector<Splitting> found;
    if (given_.open.orders) vary_orders(splitting, found);
    if (given_.open.masses) vary_masses(splitting, found);
    const bool has_twist = given_.is_doublet() && (given_.mu != 0 || given_.mu0 > 0);
    if (given_.open.masses && given_.open.kinds && has_twist && !splitting.kappas.empty())
        found.emplace_back(at_rungs(splitting, rungs_of(splitting))).twists = !splitting.twists;
    if (given_.open.ellipse && !splitting.orders.empty()) {
        for (const double focus : beside(focuses, splitting.focus)) {
            found.emplace_back(splitting).focus = focus;
        }
    }
    return found;
}

QuarkConfig Splittings::quark(const Splitting& splitting) const {
    QuarkConfig quark = given_;
    const Splitting before = own();
    const bool has_new_masses =
        splitting.kappas != before.kappas || splitting.twists != before.twists;
    if (has_new_masses || splitting.orders != before.orders) {
        std::erase_if(quark.filters,
                      [&](const FilterConfig& f) { return has_new_masses || f.is_polynomial(); });
        auto place = quark.filters.begin();
        for (const int order : splitting.orders)
            place = quark.filters.insert(place, FilterConfig::polynomial(order, fresh_)) + 1;
        for (std::size_t k = 0; has_new_masses && k < splitting.kappas.size(); ++k)
            quark.filters.push_back(filter_at(splitting.kappas[k], splitting.twists));
    }
    if (!quark.open.ellipse || splitting.orders.empty()) return quark;
    // A twist adds ρ² B⁻² to K, which is about 2ρ² on its top modes.
    const FilterConfig heaviest = quark.heaviest_mass();
    const double half_top = highest_(quark.kappa_of(heaviest)) / 2 + heaviest.rho * heaviest.rho;
    double mu = quark.ellipse.mu;
    if (has_new_masses || before.orders.empty() || mu < least_margin * half_top ||
        mu > most_margin * half_top) {
        mu = std::clamp(rounded(ellipse_margin * half_top, 2), config_limits::mu.least,
                        config_limits::mu.most);
    }
    quark.ellipse = {mu, rounded(splitting.focus * mu, 4)};
    return quark;
}

}  // namespace pfhmc
