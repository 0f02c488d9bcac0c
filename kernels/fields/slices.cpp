#include "kernels/fields/slices.hpp"

#include <algorithm>
#include <numbers>

#include "kernels/fields/spinor_view.hpp"

namespace pfhmc {
namespace {

Spinor slice_source(Lattice& lattice, int parity, int time, int component,
                    const NoiseStream& stream) {
    Spinor source(lattice);
    launch(
        lattice, {"measurements"},
        SliceSource{global_kernel(lattice), parity, time, component, stream, view<double>(source)},
        over_one_parity(lattice));
    return source;
}

/// Calls queue(k, t, sums) for the rank's slice k at each time t, and gives `count` sums a time.
template <class Queue>
std::vector<double> sums_by_time(Lattice& lattice, int count, const Queue& queue) {
    const OwnedSites owned = lattice.decomposition().owned_sites();
    const int total = count * owned.lattice[3];
    const Buffer buffer = lattice.pool().zeros(total * sizeof(ExactSum));
    auto* sums = static_cast<ExactSum*>(buffer.get());
    for (std::size_t k = 0; k < owned.slices(); ++k) {
        const int t = owned.coordinates[3][k];
        queue(k, t, SumTarget{sums + count * t, count});
    }
    return lattice.take_sums(sums, total);
}

template <class K>
std::vector<double> gauge_sums_by_time(Lattice& lattice, const K& kernel, int count) {
    const int sites = lattice.geometry().half / lattice.geometry().extent[3];
    return sums_by_time(lattice, count, [&](std::size_t k, int t, const SumTarget& sums) {
        const OnSlice<K> on_slice{{}, kernel, t, time_slice(lattice, k).time * sites, sites};
        launch(lattice, {"measurements"}, on_slice, {{2 * sites}, sums});
    });
}

std::vector<SliceDensities> plain_densities(const Spinor& x, const Spinor& y) {
    Lattice& lattice = x.lattice();
    const auto sums =
        sums_by_time(lattice, 2, [&](std::size_t k, int /*t*/, const SumTarget& target) {
            const auto sum = [&](const auto& kernel) {
                launch(lattice, {"measurements"}, kernel, over_time_slice(lattice, target));
            };
            const TimeSlice slice = time_slice(lattice, k);
            if (&x == &y) return sum(SliceNorm{global_kernel(lattice), slice, view<double>(x)});
            sum(SliceProduct{global_kernel(lattice), slice, view<double>(x), view<double>(y)});
        });
    std::vector<SliceDensities> slices;
    for (std::size_t k = 0; k < sums.size(); k += 2) slices.push_back({sums[k], sums[k + 1]});
    return slices;
}

}  // namespace

Spinor point_source_at(Lattice& lattice, int parity, int time, int component) {
    return slice_source(lattice, parity, time, component, {});
}

Spinor wall_source(Lattice& lattice, int parity, int time, const NoiseStream& stream) {
    return slice_source(lattice, parity, time, SliceSource::wall, stream);
}

std::vector<bool> boundary_slices(const Lattice& lattice) {
    std::vector<bool> slices(lattice.decomposition().lattice[3]);
    slices.front() = slices.back() = lattice.geometry().open;
    return slices;
}

void clear_slices(Spinor& x, const std::vector<bool>& cleared) {
    Lattice& lattice = x.lattice();
    const OwnedSites owned = lattice.decomposition().owned_sites();
    for (std::size_t k = 0; k < owned.slices(); ++k) {
        if (!cleared.at(owned.coordinates[3][k])) continue;
        launch(lattice, {"measurements"},
               ClearSlice{global_kernel(lattice), time_slice(lattice, k), view<double>(x)},
               over_time_slice(lattice));
    }
}

std::vector<SliceDensities> slice_densities(const Spinor& x) {
    return slice_densities(x, x);
}

std::vector<SliceDensities> slice_densities(const Spinor& x, const Spinor& y) {
    // An exact sum drops terms below 2⁻⁴⁶⁰, and a heavy quark's propagator falls further along a
    // long lattice. Such slices are summed again, magnified.
    constexpr double faint = 0x1p-300;
    constexpr double magnification = 0x1p+250;
    std::vector<SliceDensities> slices = plain_densities(x, y);
    const auto is_faint = [](const SliceDensities& slice) {
        return std::abs(slice.scalar) < faint;
    };
    if (std::ranges::none_of(slices, is_faint)) return slices;
    Spinor magnified(x.lattice());
    assign(magnified, magnification, x);
    std::optional<Spinor> other;
    if (&x != &y) assign(other.emplace(x.lattice()), magnification, y);
    const std::vector<SliceDensities> again =
        plain_densities(magnified, other ? *other : magnified);
    constexpr double back = 1 / (magnification * magnification);
    for (std::size_t t = 0; t < slices.size(); ++t) {
        if (is_faint(slices[t])) slices[t] = {back * again[t].scalar, back * again[t].vector};
    }
    return slices;
}

std::vector<double> plaquette_slices(const GaugeField& links) {
    Lattice& lattice = links.lattice();
    const int times = lattice.decomposition().lattice[3];
    const std::vector<double> sums = gauge_sums_by_time(
        lattice, Plaquette{{}, lattice.geometry(), {links.data_with_halo()}, {}}, 3);
    const auto spatial = [&](int t) { return sums[3 * t + 2]; };
    const auto temporal = [&](int t) { return sums[3 * t] - spatial(t); };
    std::vector<double> slices(times);
    for (int t = 0; t < times; ++t) {
        const double loops = links.is_open() && t % (times - 1) == 0 ? 4.5 : 6;
        const double sum = spatial(t) + (temporal(t) + temporal((t + times - 1) % times)) / 2;
        slices[t] = sum * times / (3 * loops * lattice.sites());
    }
    return slices;
}

std::vector<CloverAverages> clover_slices(const GaugeField& links) {
    using std::numbers::pi;
    Lattice& lattice = links.lattice();
    const int times = lattice.decomposition().lattice[3];
    const std::vector<double> sums =
        gauge_sums_by_time(lattice, Clover{{}, lattice.geometry(), {links.data_with_halo()}}, 2);
    std::vector<CloverAverages> slices(times);
    for (int t = 0; t < times; ++t) {
        slices[t] = {sums[2 * t] * times / (2 * lattice.sites()), sums[2 * t + 1] / (8 * pi * pi)};
    }
    if (links.is_open()) slices.front() = slices.back() = {0, 0};
    return slices;
}

void scale_boundary(AlgebraField& field, double factor) {
    Lattice& lattice = field.lattice();
    const AlgebraView<double> values{static_cast<double*>(field.data(Precision::Double))};
    launch(lattice, {"measurements"}, ScaleBoundary{{}, lattice.geometry(), values, factor},
           over_both_parities(lattice));
}

}  // namespace pfhmc
