// Launches that a profile can account for.
#pragma once

#include <complex>
#include <stdexcept>
#include <type_traits>

#include "kernels/device.hpp"
#include "kernels/lattice/lattice.hpp"

namespace pfhmc {

/// A kernel's name in a profile, with its flops and the least bytes it moves for each site it
/// visits.
struct Work {
    const char* name;
    double bytes = 0;
    double flops = 0;
    /// Appended to the name.
    std::optional<Precision> precision = std::nullopt;
};

template <class Queue>
void account(Lattice& lattice, const Work& work, int elements, const Queue& queue) {
    if (!lattice.kernel_timings) return queue();
    std::string name = work.name;
    if (work.precision) name += std::string(", ") + precision_name(*work.precision);
    Timing& timing = (*lattice.kernel_timings)[name];
    time_into(timing, lattice, queue);
    const double sites = static_cast<double>(elements) * volume(lattice.decomposition().lanes);
    timing.bytes += work.bytes * sites;
    timing.flops += work.flops * sites;
}

template <class K>
void launch(Lattice& lattice, const Work& work, const K& kernel, const Launch& where) {
    account(lattice, work, where.sites.count, [&] { lattice.device().launch(kernel, where); });
}

inline void sum_over_ranks(Lattice& lattice, const SumTarget& sums) {
    if (lattice.world().size() == 1) return;
    account(lattice, {"global sum"}, 0, [&] { lattice.device().sum_over_ranks(sums); });
}

inline void start_sum_over_ranks(Lattice& lattice, const SumTarget& sums) {
    if (lattice.world().size() == 1) return;
    account(lattice, {"global sum"}, 0, [&] { lattice.device().start_sum_over_ranks(sums); });
}

inline void zero_memory(Lattice& lattice, void* memory, std::size_t bytes) {
    account(lattice,
            {"fill and copy", static_cast<double>(bytes) / volume(lattice.decomposition().lanes)},
            1, [&] { lattice.device().zero(memory, bytes); });
}

inline void copy_memory(Lattice& lattice, void* to, const void* from, std::size_t bytes) {
    account(lattice, {"fill and copy", 2.0 * bytes / volume(lattice.decomposition().lanes)}, 1,
            [&] { lattice.device().copy(to, from, bytes); });
}

inline Launch over_one_parity(const Lattice& lattice, const SumTarget& sums = {},
                              const Stop* stop = nullptr) {
    return {{lattice.geometry().half}, sums, nullptr, stop};
}

inline Launch over_both_parities(const Lattice& lattice, const SumTarget& sums = {}) {
    return {{lattice.geometry().both_parities()}, sums};
}

/// Slice k of OwnedSites.
inline TimeSlice time_slice(const Lattice& lattice, std::size_t k) {
    const Decomposition& d = lattice.decomposition();
    const int slice = static_cast<int>(k);
    return {slice / d.block[3], slice % d.block[3], {d.lanes[0], d.lanes[1], d.lanes[2]}};
}

inline Launch over_time_slice(const Lattice& lattice, const SumTarget& sums = {}) {
    return {{lattice.geometry().half / lattice.geometry().extent[3]}, sums};
}

inline GlobalKernel global_kernel(const Lattice& lattice) {
    return {{}, lattice.geometry()};
}

/// Calls f(float{}) or f(double{}).
template <class F>
void with_precision(Precision precision, const F& f) {
    if (precision == Precision::Half) throw std::logic_error("this takes no 16-bit fields");
    precision == Precision::Single ? f(float{}) : f(double{});
}

/// The same, or f(Half{}).
template <class F>
void with_storage(Precision precision, const F& f) {
    precision == Precision::Half ? f(Half{}) : with_precision(precision, f);
}

template <class T>
inline constexpr Precision precision_of = std::is_same_v<T, float>    ? Precision::Single
                                          : std::is_same_v<T, double> ? Precision::Double
                                                                      : Precision::Half;

/// The bytes of one site's spinor.
template <class T>
inline constexpr double spinor_bytes = std::is_same_v<T, Half> ? 52 : 24 * sizeof(T);

inline Complex<double> coefficient(std::complex<double> z) {
    return {z.real(), z.imag()};
}

}  // namespace pfhmc
