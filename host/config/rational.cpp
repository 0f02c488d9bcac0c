#include "host/config/rational.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/config/limits.hpp"

namespace pfhmc {
namespace {

/// Jacobi's cn/sn at a fraction of the quarter period, by the arithmetic-geometric mean of 1 and
/// the complementary modulus (Abramowitz and Stegun 16.4).
long double cn_over_sn(long double fraction, long double complement) {
    constexpr int levels = 12;
    long double ratios[levels];
    long double a = 1;
    long double b = complement;
    for (long double& ratio : ratios) {
        ratio = (a - b) / (a + b);
        const long double mean = (a + b) / 2;
        b = std::sqrt(a * b);
        a = mean;
    }
    long double angle = std::ldexp(fraction * std::numbers::pi_v<long double> / 2, levels);
    for (int n = levels - 1; n >= 0; --n) {
        angle = (angle + std::asin(ratios[n] * std::sin(angle))) / 2;
    }
    return 1 / std::tan(angle);
}

}  // namespace

Zolotarev zolotarev(const SpectralRange& range, int order) {
    const auto [lo, hi] = range;
    const int parts = 2 * order + 1;
    // Shifts r and 2n + 1 − r multiply to lo · hi, and the smaller would lose digits.
    const auto shift = [&, lo = lo, hi = hi](int r) {
        const long double fraction = static_cast<long double>(std::min(r, parts - r)) / parts;
        const auto square =
            static_cast<double>(std::pow(cn_over_sn(fraction, std::sqrt(lo / hi)), 2));
        return r <= order ? hi * square : lo / square;
    };
    Zolotarev result;
    double at_lowest = std::sqrt(lo);
    double at_highest = std::sqrt(hi);
    for (int j = 1; j <= order; ++j) {
        const RationalFactor factor{shift(2 * j - 1), shift(2 * j)};
        result.factors.push_back(factor);
        at_lowest *= (lo + factor.a) / (lo + factor.b);
        at_highest *= (hi + factor.a) / (hi + factor.b);
    }
    result.scale = 2 / (at_lowest + at_highest);
    result.error = std::abs(at_highest - at_lowest) / (at_lowest + at_highest);
    return result;
}

int rational_order(const SpectralRange& range, const Extents& lattice, int flavours) {
    // δ ≈ 4 exp(−(2n + 1) π² / ln(16 hi/lo)), and the weight varies by δ (6V flavours)^½.
    const double error = 1e-4 / std::sqrt(6 * flavours * static_cast<double>(volume(lattice)));
    const double parts = std::log(4 / error) * std::log(16 * range.highest / range.lowest) /
                         (std::numbers::pi * std::numbers::pi);
    return static_cast<int>(std::ceil((parts - 1) / 2));
}

std::vector<std::vector<RationalFactor>> rational_blocks(const QuarkConfig& quark,
                                                         const Extents& lattice) {
    const Zolotarev r =
        zolotarev(quark.range, rational_order(quark.range, lattice, quark.flavours));
    std::vector<std::vector<RationalFactor>> blocks;
    auto first = r.factors.begin();
    for (const FilterConfig& filter : quark.filters) {
        if (!filter.is_cut()) continue;
        const auto last = std::find_if(first, r.factors.end(),
                                       [&](const RationalFactor& f) { return f.b <= filter.cut; });
        blocks.emplace_back(first, last);
        first = last;
    }
    blocks.emplace_back(first, r.factors.end());
    return blocks;
}

bool has_empty_block(const QuarkConfig& quark, const Extents& lattice) {
    return std::ranges::any_of(rational_blocks(quark, lattice),
                               [](const auto& block) { return block.empty(); });
}

bool fit_cuts(QuarkConfig& quark, const Extents& lattice) {
    if (!quark.is_rational()) return true;
    while (quark.open.masses && has_empty_block(quark, lattice)) {
        const auto blocks = rational_blocks(quark, lattice);
        const auto empty =
            std::ranges::find_if(blocks, [](const auto& block) { return block.empty(); });
        quark.filters.erase(quark.filters.end() -
                            std::max<std::ptrdiff_t>(blocks.end() - empty - 1, 1));
    }
    if (!quark.open.range) return !has_empty_block(quark, lattice);
    const SpectralRange given = quark.range;
    for (const double above : {1, 2, 5, 20}) {
        for (const double below : {1, 2, 4, 10, 25, 100, 500}) {
            quark.range = {std::max(given.lowest / below, config_limits::eigenvalue.least),
                           std::min(given.highest * above, config_limits::eigenvalue.most)};
            if (!has_empty_block(quark, lattice)) return true;
        }
    }
    quark.range = given;
    return false;
}

}  // namespace pfhmc
