#include "host/action/polynomial.hpp"

#include <algorithm>
#include <numbers>

namespace pfhmc {
namespace {

using Root = std::complex<double>;

/// Each root is the one farthest from those before it, and from their conjugates.
void order_by_leja(std::vector<Root>& roots) {
    for (auto next = roots.begin(); next != roots.end(); ++next) {
        const auto log_distance = [&](Root z) {
            double sum = std::log(std::abs(z));
            for (auto taken = roots.begin(); taken != next; ++taken) {
                sum += std::log(std::abs((z - *taken) * (z - std::conj(*taken))));
            }
            return sum;
        };
        std::iter_swap(next, std::max_element(next, roots.end(), [&](Root a, Root b) {
                           return log_distance(a) < log_distance(b);
                       }));
    }
}

/// With a root at each of these angles on the ellipse, and ln h†h(μ) = log_at_centre.
HalfPolynomial from_angles(const Ellipse& ellipse, const std::vector<double>& angles,
                           double log_at_centre) {
    const double mu = ellipse.mu;
    const double height = std::sqrt(mu * mu - ellipse.nu * ellipse.nu);
    double log_leading = log_at_centre;
    HalfPolynomial h;
    for (const double angle : angles) {
        const double side = h.roots.size() % 2 == 0 ? -1 : 1;
        h.roots.emplace_back(mu * (1 - std::cos(angle)), side * height * std::sin(angle));
        log_leading -= std::log(std::norm(mu - h.roots.back()));
    }
    h.scale = std::exp(log_leading / static_cast<double>(2 * h.roots.size()));
    order_by_leja(h.roots);
    return h;
}

}  // namespace

HalfPolynomial half_polynomial(const Ellipse& ellipse, int order, int lower) {
    std::vector<double> angles;
    for (int k = 1; 2 * k <= order; ++k) {
        if (lower > 0 && k % ((order + 1) / (lower + 1)) == 0) continue;
        angles.push_back(2 * std::numbers::pi * k / (order + 1));
    }
    // P(μ) = 1/μ; in a quotient that cancels, as do the common roots.
    return from_angles(ellipse, angles, lower == 0 ? -std::log(ellipse.mu) : 0);
}

HalfPolynomial half_root_polynomial(const Ellipse& ellipse, int order) {
    std::vector<double> angles;
    for (int k = 1; 2 * k <= order; ++k) {
        angles.push_back(2 * std::numbers::pi * (4 * k - 1) / (4 * order + 2));
    }
    return from_angles(ellipse, angles, -std::log(ellipse.mu) / 2);
}

HalfPolynomial shifted(HalfPolynomial h, double shift) {
    for (Root& z : h.roots) z += shift;
    return h;
}

Root adjoint_at(const HalfPolynomial& h, Root x) {
    Root value = 1;
    for (const Root& z : h.roots) value *= h.scale * (x - std::conj(z));
    return value;
}

std::vector<Root> inverse_residues(const HalfPolynomial& h) {
    std::vector<Root> residues;
    for (const Root& z : h.roots) {
        Root slope = h.scale;
        for (const Root& other : h.roots) slope *= &other == &z ? 1 : h.scale * (z - other);
        residues.push_back(1.0 / slope);
    }
    return residues;
}

CorrectionPoles correction_poles(const HalfPolynomial& h) {
    CorrectionPoles poles{1 / std::norm(adjoint_at(h, 0)), inverse_residues(h)};
    for (std::size_t k = 0; k < h.roots.size(); ++k) {
        poles.residues[k] /= h.roots[k] * adjoint_at(h, h.roots[k]);
    }
    return poles;
}

}  // namespace pfhmc
