#include "kernels/fields/spinor.hpp"

#include <algorithm>
#include <stdexcept>

#include "kernels/fields/slices.hpp"
#include "kernels/fields/spinor_view.hpp"

namespace pfhmc {
namespace {

void launch_combine(Spinor& out, std::complex<double> a, const Spinor& x, std::complex<double> b,
                    const Spinor* y, ExactSum* norm) {
    expect_flavours(x, out.flavours());
    if (y != nullptr) expect_flavours(*y, out.flavours());
    with_storage(out.precision(), [&]<class Out>(Out) {
        with_storage(x.precision(), [&]<class In>(In) {
            constexpr bool has_half = std::is_same_v<Out, Half> || std::is_same_v<In, Half>;
            if constexpr (has_half && (std::is_same_v<Out, double> || std::is_same_v<In, double>)) {
                launch_combine(out, a, copy_of(x, Precision::Single), b, y, norm);
            } else {
                const double bytes = spinor_bytes<In> + (y != nullptr ? 2 : 1) * spinor_bytes<Out>;
                const Combine<Out, In> kernel{{},          view<Out>(out), coefficient(a),
                                              view<In>(x), coefficient(b), view<Out>(y)};
                launch(out.lattice(), {"vector algebra", bytes, y != nullptr ? 168.0 : 72.0},
                       kernel, over_field(out, {norm, norm != nullptr ? 1 : 0}));
            }
        });
    });
}

/// Slice by slice through the device; `transfer(k)` is the address of the host's value k.
template <class Transfer>
void reorder_slices(const Spinor& x, int parity, bool importing, std::size_t values,
                    const Transfer& transfer) {
    expect_flavours(x, 1);
    Lattice& lattice = x.lattice();
    const OwnedSites owned = lattice.decomposition().owned_sites();
    const std::size_t count = 12 * owned.sites_per_slice();
    if (values != count * owned.slices()) throw std::logic_error("a spinor of another size");
    const std::size_t bytes = count * sizeof(std::complex<double>);
    const Buffer staged = lattice.pool().acquire(bytes);
    for (std::size_t k = 0; k < owned.slices(); ++k) {
        lattice.device().upload(staged.get(), transfer(k * count), bytes);
        const ReorderSpinors kernel{global_kernel(lattice),
                                    time_slice(lattice, k),
                                    parity,
                                    view<double>(x),
                                    static_cast<Vector<double, 12>*>(staged.get()),
                                    importing};
        launch(lattice, {"reorder"}, kernel, over_time_slice(lattice));
        if constexpr (!std::is_const_v<std::remove_pointer_t<decltype(transfer(0))>>) {
            lattice.device().download(transfer(k * count), staged.get(), bytes);
        }
    }
}

}  // namespace

Spinor::Spinor(SpinorSpace space, Precision precision)
    : space_(space),
      precision_(precision),
      buffer_(space.lattice->pool().acquire(space.bytes(precision))),
      data_(buffer_.get()) {}

Spinor::Spinor(SpinorSpace space, Precision precision, void* memory)
    : space_(space), precision_(precision), data_(memory) {}

Spinor Spinor::flavour(int k) const {
    return {lattice(), precision_,
            static_cast<char*>(data_) + k * lattice().sizes().spinor(precision_)};
}

void* Spinor::data(Precision expected) const {
    if (expected != precision_) throw std::logic_error("spinors of different precisions");
    return data_;
}

void set_zero(Spinor& x) {
    zero_memory(x.lattice(), x.data(x.precision()), x.space().bytes(x.precision()));
}

void assign(Spinor& out, std::complex<double> a, const Spinor& x, ExactSum* norm) {
    launch_combine(out, a, x, 0, nullptr, norm);
}

void combine(Spinor& out, std::complex<double> a, const Spinor& x, std::complex<double> b,
             const Spinor& y, ExactSum* norm) {
    launch_combine(out, a, x, b, &y, norm);
}

Spinor copy_of(const Spinor& x, Precision precision) {
    Spinor result(x.space(), precision);
    assign(result, 1, x);
    return result;
}

void add_dot(const Spinor& x, const Spinor& y, ExactSum* sums, int count) {
    expect_flavours(y, x.flavours());
    with_storage(x.precision(), [&]<class T>(T) {
        launch(x.lattice(), {"vector algebra", (&x == &y ? 1 : 2) * spinor_bytes<T>, 96},
               Dot<T>{{}, view<T>(x), view<T>(y)}, over_field(x, {sums, count}));
    });
}

std::vector<std::complex<double>> dots(
    std::span<const std::pair<const Spinor*, const Spinor*>> pairs) {
    std::vector<std::complex<double>> result;
    while (!pairs.empty()) {
        Lattice& lattice = pairs[0].first->lattice();
        const int count = std::min<int>(pairs.size(), Lattice::scratch_sum_count / 2);
        for (int k = 0; k < count; ++k) {
            add_dot(*pairs[k].first, *pairs[k].second, lattice.scratch_sums() + 2 * k, 2);
        }
        const std::vector<double> sums = lattice.take_scratch_sums(2 * count);
        for (int k = 0; k < count; ++k) result.emplace_back(sums[2 * k], sums[2 * k + 1]);
        pairs = pairs.subspan(count);
    }
    return result;
}

std::complex<double> dot(const Spinor& x, const Spinor& y) {
    const std::pair pair{&x, &y};
    return dots({&pair, 1})[0];
}

double norm2(const Spinor& x) {
    return dot(x, x).real();
}

Spinor gaussian_spinor(SpinorSpace space, const NoiseStream& stream) {
    Lattice& lattice = *space.lattice;
    Spinor eta(space);
    for (int k = 0; k < space.flavours; ++k) {
        launch(lattice, {"noise", spinor_bytes<double>},
               SpinorNoise{global_kernel(lattice), stream, view<double>(eta.flavour(k)), k},
               over_one_parity(lattice));
    }
    return eta;
}

Spinor point_source(Lattice& lattice, int component) {
    Spinor source(lattice);
    launch(lattice, {"measurements"},
           PointSource{global_kernel(lattice), component, view<double>(source)},
           over_one_parity(lattice));
    return source;
}

std::vector<double> slice_norms(const Spinor& x) {
    std::vector<double> norms;
    for (const SliceDensities& slice : slice_densities(x)) norms.push_back(slice.scalar);
    return norms;
}

void import_spinor(Spinor& x, int parity, std::span<const std::complex<double>> values) {
    reorder_slices(x, parity, true, values.size(), [&](std::size_t k) { return &values[k]; });
}

void export_spinor(const Spinor& x, int parity, std::span<std::complex<double>> values) {
    reorder_slices(x, parity, false, values.size(), [&](std::size_t k) { return &values[k]; });
}

SpinorBasis::SpinorBasis(SpinorSpace space, int columns) {
    const std::size_t bytes = space.bytes(Precision::Double);
    buffer_ = space.lattice->pool().zeros(columns * bytes);
    for (int k = 0; k < columns; ++k) {
        columns_.emplace_back(space, Precision::Double,
                              static_cast<char*>(buffer_.get()) + k * bytes);
    }
}

std::vector<double> SpinorBasis::orthogonalize(int columns) {
    Spinor& w = columns_[columns];
    Lattice& lattice = w.lattice();
    if (DenseAlgebra* dense = lattice.device().dense_algebra()) {
        // The padding of a tile stays zero, so each column is a plain array of real numbers.
        const std::size_t rows = w.space().bytes(Precision::Double) / sizeof(double);
        return dense->project_out(view<double>(columns_[0]).data, rows, columns,
                                  view<double>(w).data);
    }
    for (int k = 0; k < columns; ++k) add_dot(columns_[k], w, lattice.scratch_sums() + k, 1);
    std::vector<double> overlaps = lattice.take_scratch_sums(columns);
    for (int k = 0; k < columns; ++k) combine(w, -overlaps[k], columns_[k], 1, w);
    return overlaps;
}

}  // namespace pfhmc
