#include "tests/support/reference.hpp"

#include <algorithm>

namespace pfhmc::test {
namespace {

using Number = std::complex<double>;
constexpr Number i{0, 1};
constexpr Number minus_i{0, -1};

const Number gamma[4][4][4] = {{{0, 0, 0, minus_i}, {0, 0, minus_i, 0}, {0, i, 0, 0}, {i, 0, 0, 0}},
                               {{0, 0, 0, -1}, {0, 0, 1, 0}, {0, 1, 0, 0}, {-1, 0, 0, 0}},
                               {{0, 0, minus_i, 0}, {0, 0, 0, i}, {i, 0, 0, 0}, {0, minus_i, 0, 0}},
                               {{0, 0, 1, 0}, {0, 0, 0, 1}, {1, 0, 0, 0}, {0, 1, 0, 0}}};

Number trace(const Colour& a) {
    return a[0] + a[4] + a[8];
}

/// out += factor (1 + sign γ_μ) u ψ
void add_hop(Number* out, double factor, double sign, int mu, const Colour& u, const Number* psi) {
    if (std::all_of(psi, psi + 12, [](Number z) { return z == 0.0; })) return;
    for (int spin = 0; spin < 4; ++spin) {
        for (int a = 0; a < 3; ++a) {
            Number moved = 0;
            for (int b = 0; b < 3; ++b) moved += u[3 * a + b] * psi[3 * spin + b];
            moved *= factor;
            out[3 * spin + a] += moved;
            for (int row = 0; row < 4; ++row)
                out[3 * row + a] += sign * gamma[mu][row][spin] * moved;
        }
    }
}

}  // namespace

Number gamma_entry(int mu, int row, int column) {
    return gamma[mu][row][column];
}

Colour operator*(const Colour& a, const Colour& b) {
    Colour c{};
    for (int k = 0; k < 27; ++k) c[k / 3] += a[k / 9 * 3 + k % 3] * b[k % 3 * 3 + k / 3 % 3];
    return c;
}

Colour adjoint(const Colour& a) {
    Colour c;
    for (int k = 0; k < 9; ++k) c[k] = std::conj(a[k % 3 * 3 + k / 3]);
    return c;
}

int Reference::coordinate(int site, int mu) const {
    for (int nu = 0; nu < mu; ++nu) site /= extents[nu];
    return site % extents[mu];
}

int Reference::neighbour(int site, int mu, int step) const {
    int stride = 1;
    for (int nu = 0; nu < mu; ++nu) stride *= extents[nu];
    const int x = coordinate(site, mu);
    return site + stride * ((x + step + extents[mu]) % extents[mu] - x);
}

Colour Reference::link(int site, int mu) const {
    Colour u;
    std::copy_n(&links[36 * site + 9 * mu], 9, u.begin());
    return u;
}

Numbers Reference::hop(const Numbers& psi, int s) const {
    Numbers out(psi.size());
    for (int site = 0; site < sites(); ++site) {
        for (int mu = 0; mu < 4; ++mu) {
            const int ahead = neighbour(site, mu, 1);
            const int behind = neighbour(site, mu, -1);
            add_hop(&out[12 * site], mu == 3 && ahead < site ? time_sign : 1, -s, mu,
                    link(site, mu), &psi[12 * ahead]);
            add_hop(&out[12 * site], mu == 3 && behind > site ? time_sign : 1, s, mu,
                    adjoint(link(behind, mu)), &psi[12 * behind]);
        }
    }
    return out;
}

Numbers Reference::m(const Numbers& psi, double kappa, int s) const {
    Numbers out = hop(hop(psi, s), s);
    for (std::size_t n = 0; n < out.size(); ++n) out[n] = psi[n] - kappa * kappa * out[n];
    return out;
}

Numbers Reference::k(const Numbers& psi, double kappa, Number z) const {
    Numbers out = m(m(psi, kappa), kappa, -1);
    for (std::size_t n = 0; n < out.size(); ++n) out[n] -= z * psi[n];
    return out;
}

double Reference::plaquette() const {
    double sum = 0;
    for (int site = 0; site < sites(); ++site) {
        for (int mu = 0; mu < 4; ++mu) {
            for (int nu = 0; nu < mu; ++nu) {
                sum += trace(link(site, mu) * link(neighbour(site, mu, 1), nu) *
                             adjoint(link(neighbour(site, nu, 1), mu)) * adjoint(link(site, nu)))
                           .real();
            }
        }
    }
    return sum / (18.0 * sites());
}

Number Reference::polyakov() const {
    const int slice = sites() / extents[3];
    Number sum = 0;
    for (int site = 0; site < slice; ++site) {
        Colour line = link(site, 3);
        for (int t = 1; t < extents[3]; ++t) line = line * link(site + t * slice, 3);
        sum += trace(line);
    }
    return sum / (3.0 * slice);
}

Numbers gamma5(const Numbers& psi) {
    Numbers out = psi;
    for (int mu = 3; mu >= 0; --mu) {
        const Numbers in = out;
        for (std::size_t n = 0; n < in.size(); ++n) {
            out[n] = 0;
            for (int spin = 0; spin < 4; ++spin) {
                out[n] += gamma[mu][n % 12 / 3][spin] * in[n / 12 * 12 + 3 * spin + n % 3];
            }
        }
    }
    return out;
}

}  // namespace pfhmc::test
