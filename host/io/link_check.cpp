#include "host/io/link_check.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "host/io/payload.hpp"

namespace pfhmc::io {
namespace {

struct Complex {
    double re;
    double im;
};

/// Σ a_i conj(b_i)
inline Complex dot(const double* a, const double* b) {
    Complex sum{0, 0};
    for (int i = 0; i < 6; i += 2) {
        sum.re += a[i] * b[i] + a[i + 1] * b[i + 1];
        sum.im += a[i + 1] * b[i] - a[i] * b[i + 1];
    }
    return sum;
}

inline double squared_distance(Complex z, double x) {
    return (z.re - x) * (z.re - x) + z.im * z.im;
}

/// A matrix is in SU(3) if its rows a and b are orthonormal and the third is conj(a × b).
/// The result is not finite if any entry is not.
double squared_defect(const double* link) {
    const double* b = link + 6;
    double sum = squared_distance(dot(link, link), 1) + squared_distance(dot(b, b), 1) +
                 squared_distance(dot(link, b), 0);
    double row[6];
    third_row(link, row);
    for (int i = 0; i < 6; ++i) sum += (link[12 + i] - row[i]) * (link[12 + i] - row[i]);
    return sum;
}

std::string what_is_wrong(const double* link) {
    if (!std::all_of(link, link + reals_per_link, [](double x) { return std::isfinite(x); })) {
        return "has an entry that is not finite";
    }
    double unitarity = 0;
    for (int i = 0; i < 3; ++i) {
        for (int j = 0; j <= i; ++j) {
            unitarity += squared_distance(dot(link + 6 * i, link + 6 * j), i == j ? 1 : 0);
        }
    }
    double row[6];
    third_row(link, row);
    const Complex determinant = dot(link + 12, row);
    const double allowed = LinkCheck::tolerance * LinkCheck::tolerance;
    if (unitarity <= allowed && squared_distance(determinant, 1) > allowed / 4) {
        return fmt::format("has the determinant {:.6f}{:+.6f}i, not 1", determinant.re,
                           determinant.im);
    }
    return fmt::format("is not unitary (off by {:.1e})", std::sqrt(unitarity));
}

}  // namespace

bool is_zero_link(const double* link) {
    return std::all_of(link, link + reals_per_link, [](double x) { return x == 0; });
}

void LinkCheck::add(std::size_t slice, std::span<const double> links) {
    const bool is_cut = open_ && owned_->coordinates[3][slice] == owned_->lattice[3] - 1;
    for (std::size_t i = 0; i < links.size() / reals_per_link && passed_so_far(); ++i) {
        const double* link = links.data() + i * reals_per_link;
        if (is_cut && i % 4 == 3) {
            if (!is_zero_link(link)) complain(slice, i, "is not zero, as an open boundary has it");
            continue;
        }
        const double defect = squared_defect(link);
        if (defect <= tolerance * tolerance) {
            largest_squared_defect_ = std::max(largest_squared_defect_, defect);
        } else {
            complain(slice, i, what_is_wrong(link));
        }
    }
}

void LinkCheck::complain(std::size_t slice, std::size_t link_in_slice, const std::string& cause) {
    Extents site{};
    std::size_t rest = slice * owned_->sites_per_slice() + link_in_slice / 4;
    for (int axis = 0; axis < 4; ++axis) {
        const std::vector<int>& list = owned_->coordinates[axis];
        site[axis] = list[rest % list.size()];
        rest /= list.size();
    }
    first_bad_site_ = 0;
    for (int axis = 3; axis >= 0; --axis) {
        first_bad_site_ = first_bad_site_ * owned_->lattice[axis] + site[axis];
    }
    complaint_ = fmt::format("the link in direction {} at (x, y, z, t) = ({}, {}, {}, {}) {}",
                             "xyzt"[link_in_slice % 4], site[0], site[1], site[2], site[3], cause);
}

LinkCheck::Verdict LinkCheck::verdict(Communicator& world) const {
    // Doubles that are not negative are ordered like their bits.
    std::array values{-first_bad_site_, std::bit_cast<std::int64_t>(largest_squared_defect_)};
    world.max(values);
    Verdict verdict{{}, std::sqrt(std::bit_cast<double>(values[1]))};
    if (-values[0] == std::numeric_limits<std::int64_t>::max()) return verdict;
    for (const std::string& text : world.gather(-values[0] == first_bad_site_ ? complaint_ : "")) {
        verdict.complaint += text;
    }
    return verdict;
}

}  // namespace pfhmc::io
