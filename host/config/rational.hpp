// Zolotarev's approximation to x^−½, and its division into blocks. No device is used.
#pragma once

#include <vector>

#include "host/config/config.hpp"

namespace pfhmc {

/// (x + a) / (x + b)
struct RationalFactor {
    double a, b;
};

/// R(x) = scale · Π factors, with falling shifts. On the range, x^½ R is within `error` of 1.
struct Zolotarev {
    double scale = 1;
    std::vector<RationalFactor> factors;
    double error = 0;
};

Zolotarev zolotarev(const SpectralRange& range, int order);

/// The least order at which the weight that R leaves out varies by under 1e-4 on this lattice.
int rational_order(const SpectralRange& range, const Extents& lattice, int flavours = 1);

/// The factors of a single flavour's R that each cut takes, and then the rest. Some may be empty.
std::vector<std::vector<RationalFactor>> rational_blocks(const QuarkConfig& quark,
                                                         const Extents& lattice);
bool has_empty_block(const QuarkConfig& quark, const Extents& lattice);
/// Gives each term a factor, by dropping cuts if they are open, or else by widening an open range
/// up to 10⁴ times. Returns false, and changes nothing, if it cannot.
bool fit_cuts(QuarkConfig& quark, const Extents& lattice);

}  // namespace pfhmc
