#include "tests/support/improved_reference.hpp"

#include <algorithm>

namespace pfhmc::test {
namespace {

using Number = std::complex<double>;

/// Square matrices of size n, by rows.
Numbers identity(int n, double factor = 1) {
    Numbers a(n * n);
    for (int i = 0; i < n; ++i) a[i * n + i] = factor;
    return a;
}

Numbers exponential(const Numbers& x, int n) {
    Numbers sum = identity(n);
    for (int order = 20; order > 0; --order) {
        Numbers next = identity(n);
        for (int k = 0; k < n * n; ++k) {
            if (x[k] == 0.0) continue;
            const Number factor = x[k] / static_cast<double>(order);
            for (int j = 0; j < n; ++j) next[k / n * n + j] += factor * sum[k % n * n + j];
        }
        sum = next;
    }
    return sum;
}

/// The inverse of a matrix with a positive Hermitian part. Adds its ln |det|.
Numbers inverse(Numbers a, int n, double& log_determinant) {
    Numbers b = identity(n);
    for (int k = 0; k < n; ++k) {
        const Number pivot = a[k * n + k];
        log_determinant += std::log(std::abs(pivot));
        for (int j = 0; j < n; ++j) {
            a[k * n + j] /= pivot;
            b[k * n + j] /= pivot;
        }
        for (int i = 0; i < n; ++i) {
            const Number factor = a[i * n + k];
            for (int j = 0; j < n && i != k && factor != 0.0; ++j) {
                a[i * n + j] -= factor * a[k * n + j];
                b[i * n + j] -= factor * b[k * n + j];
            }
        }
    }
    return b;
}

/// κ c_sw C, with C = −Σ_{μ<ν} γ_μ γ_ν (L − L†)/8.
Numbers clover_term(const Reference& field, int site, double coupling) {
    Numbers c(144);
    for (int m = 1; m <= 4; ++m) {
        for (int n = m + 1; n <= 4; ++n) {
            std::vector<int> steps{m, n, -m, -n};
            for (int leaf = 0; leaf < 4; ++leaf) {
                const Colour l = path(field, site, steps);
                std::rotate(steps.begin(), steps.begin() + 1, steps.end());
                for (int k = 0; k < 64; ++k) {
                    const Number spin =
                        gamma_entry(m - 1, k / 16, k % 4) * gamma_entry(n - 1, k % 4, k / 4 % 4);
                    for (int j = 0; j < 9 && spin != 0.0; ++j) {
                        c[12 * (3 * (k / 16) + j / 3) + 3 * (k / 4 % 4) + j % 3] -=
                            coupling * spin * (l[j] - std::conj(l[j % 3 * 3 + j / 3])) / 8.0;
                    }
                }
            }
        }
    }
    return c;
}

double gamma5(std::size_t component) {
    return component % 12 < 6 ? 1 : -1;
}

/// B = A + iμγ5τ3 − ετ1 on one flavour or two.
Numbers with_twist(const Numbers& a, const SiteTwist& twist) {
    const int n = twist.split ? 24 : 12;
    Numbers b(n * n);
    for (int i = 0; i < n; ++i) {
        std::copy_n(&a[i % 12 * 12], 12, &b[i * n + i / 12 * 12]);
        b[i * n + i] += Number(0, (i < 12 ? 1 : -1) * gamma5(i) * twist.mu);
        if (twist.split) b[i * n + (i + 12) % 24] = -*twist.split;
    }
    return b;
}

}  // namespace

Colour path(const Reference& field, int site, const std::vector<int>& steps) {
    Colour product{1, 0, 0, 0, 1, 0, 0, 0, 1};
    for (const int step : steps) {
        const int mu = std::abs(step) - 1;
        const int next = field.neighbour(site, mu, step > 0 ? 1 : -1);
        product = product * (step > 0 ? field.link(site, mu) : adjoint(field.link(next, mu)));
        site = next;
    }
    return product;
}

double loop_action(const Reference& field, const GaugeAction& action, bool open) {
    const int last = field.extents[3] - 1;
    double sum = 0;
    for (int site = 0; site < field.sites(); ++site) {
        const int t = field.coordinate(site, 3);
        const auto add = [&](double coefficient, const std::vector<int>& steps) {
            const auto height = std::count(steps.begin(), steps.end(), 4);
            if (open && t + height > last) return;
            const double weight = open && height == 0 && t % last == 0 ? action.c_g / 2 : 1;
            const Colour loop = path(field, site, steps);
            sum += coefficient * weight * (1 - (loop[0] + loop[4] + loop[8]).real() / 3);
        };
        for (int m = 1; m <= 4; ++m) {
            for (int n = 1; n <= 4; ++n) {
                if (m < n) add(1 - 8 * action.c1, {m, n, -m, -n});
                if (m != n) add(action.c1, {m, m, n, -m, -m, -n});
            }
        }
    }
    return action.beta * sum;
}

Reference smeared(Reference field, const Stout& stout) {
    for (int step = 0; step < stout.steps; ++step) {
        const Reference below = field;
        for (int link = 0; link < 4 * field.sites(); ++link) {
            const int m = link % 4 + 1;
            Numbers x(9);
            for (int n = -4; n <= 4; ++n) {
                if (n == 0 || std::abs(n) == m) continue;
                const Colour loop = path(below, link / 4, {n, m, -n, -m});
                for (int k = 0; k < 9; ++k) x[k] += stout.rho * (loop[k] - adjoint(loop)[k]) / 2.0;
            }
            const Number trace = x[0] + x[4] + x[8];
            for (int k = 0; k < 9; k += 4) x[k] -= trace / 3.0;
            Colour e;
            std::copy_n(exponential(x, 3).begin(), 9, e.begin());
            std::copy_n((e * below.link(link / 4, link % 4)).begin(), 9, &field.links[9 * link]);
        }
    }
    return field;
}

ReferenceOperator::ReferenceOperator(const Reference& field, const Operator& op, bool open)
    : hops_(smeared(field, op.action.stout)),
      kappa_(op.kappa),
      rho_(op.rho),
      flavours_(op.flavours()),
      open_(open) {
    const int last = field.extents[3] - 1;
    for (int site = 0; site < field.sites(); ++site) {
        const int depth = std::min(field.coordinate(site, 3), last - field.coordinate(site, 3));
        const double unit = 1 + (open && depth == 1 ? 2 * op.site_kappa * (op.action.c_f - 1) : 0);
        Numbers a = clover_term(op.action.stout.clover ? hops_ : field, site,
                                open && depth == 0 ? 0 : op.site_kappa * op.action.c_sw);
        if (op.action.clover == CloverForm::Exponential) {
            a = exponential(a, 12);
            for (Number& z : a) z *= unit;
        } else {
            for (int k = 0; k < 144; k += 13) a[k] += unit;
        }
        inverse_.push_back(inverse(with_twist(a, op.site_twist), 12 * flavours_, log_determinant_));
    }
}

Numbers ReferenceOperator::divide(const Numbers& psi, int s) const {
    const int n = 12 * flavours_;
    Numbers out(psi.size());
    for (int site = 0; site < hops_.sites(); ++site) {
        const auto at = [&](int k) { return 12 * (k / 12 * hops_.sites() + site) + k % 12; };
        const Numbers& b = inverse_[site];
        for (int k = 0; k < n * n; ++k)
            out[at(k / n)] += (s > 0 ? b[k] : std::conj(b[k % n * n + k / n])) * psi[at(k % n)];
    }
    return out;
}

Numbers ReferenceOperator::inside(Numbers psi) const {
    const auto slice = static_cast<std::ptrdiff_t>(open_ ? psi.size() / hops_.extents[3] : 0);
    std::fill_n(psi.begin(), slice, 0);
    std::fill_n(psi.rbegin(), slice, 0);
    return psi;
}

Numbers ReferenceOperator::m(const Numbers& psi, int s) const {
    const auto hop = [&](const Numbers& in) {
        Numbers out;
        const std::ptrdiff_t size = std::ssize(in) / flavours_;
        for (auto flavour = in.begin(); flavour != in.end(); flavour += size) {
            const Numbers image = inside(hops_.hop(inside({flavour, flavour + size}), s));
            out.insert(out.end(), image.begin(), image.end());
        }
        return out;
    };
    const Numbers divided = divide(psi, s);
    Numbers out = s > 0 ? divide(hop(divide(hop(psi), s)), s) : hop(divide(hop(divided), s));
    for (std::size_t n = 0; n < out.size(); ++n)
        out[n] = psi[n] - kappa_ * kappa_ * out[n] + Number(0, s * rho_ * gamma5(n)) * divided[n];
    return out;
}

}  // namespace pfhmc::test
