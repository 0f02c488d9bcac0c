// The CPU's layout, and its Site types (see site/kernel.hpp).
//
// An element of a float field is [component][re, im][lane]. One of a double field is that twice,
// for the lower and the upper half of the lanes, and a double-precision kernel runs on one half at
// a time. One of a 16-bit field is [component][lane], and then the lanes' scales.
#pragma once

#include <type_traits>

#include "kernels/algebra/su3.hpp"
#include "kernels/cpu/fixed_point.hpp"
#include "kernels/layout/decomposition.hpp"
#include "kernels/site/kernel.hpp"

namespace pfhmc::cpu {

/// What differs from lane to lane.
struct LaneTables {
    static constexpr int rotations = 81;

    explicit LaneTables(const Decomposition& decomposition);

    FloatIndices float_source[rotations];
    DoubleIndices double_source[rotations][2];
    Floats float_time_sign[2];
    Doubles double_time_sign[2][2];
    DoubleIndices is_used[2];
    Extents coordinates[lanes];
    int used;
};

template <class T, int N>
PFHMC_HD T* element(View<T, N> field, int index) {
    return field.data + static_cast<std::size_t>(index) * (2 * N * lanes);
}

template <int N>
PFHMC_HD Words* element(View<Half, N> field, int index) {
    return reinterpret_cast<Words*>(field.data) + static_cast<std::size_t>(index) * words_of<N>;
}

PFHMC_HD Words* element(View<Octets, 12> field, int index) {
    return reinterpret_cast<Words*>(field.data) + static_cast<std::size_t>(index) * Octets::words;
}

/// Memory that a later site will read, to be asked for a piece at a time between the arithmetic. A
/// burst would fill the core's few line buffers and stall it.
template <int Bytes>
struct Lookahead {
    const char* start;

    PFHMC_HD void request(int piece, int pieces) const {
        constexpr int lines = (Bytes + 63) / 64;
        PFHMC_UNROLL
        for (int k = lines * piece / pieces; k < lines * (piece + 1) / pieces; ++k) {
            prefetch(start + 64 * k);
        }
    }
};

/// Builds whole and partial loads and stores from Access::get and Access::set of one real number,
/// and from Access::word of a 16-bit field.
template <class Access, class V>
struct SiteAccess {
    using Value = V;

    static constexpr bool packs_halos = false;

    int index = 0;

    template <class T, int N>
    PFHMC_HD Vector<V, N> load(View<T, N> field, int at) const {
        return load_part<N>(field, at, 0);
    }
    template <class T, int N>
    PFHMC_HD void store(View<T, N> field, int at, const Vector<V, N>& value) const {
        store_part(field, at, 0, value);
    }
    template <class T, int N>
    PFHMC_HD Vector<V, 2> pair_at(View<T, N> field, int at, int k) const {
        return load_part<2>(field, at, 2 * k);
    }
    template <class T, int N>
    PFHMC_HD Vector<V, 2> pair(View<T, N> field, int k) const {
        return pair_at(field, index, k);
    }
    template <class T, int N>
    PFHMC_HD void set_pair(View<T, N> field, int k, const Vector<V, 2>& value) const {
        store_part(field, index, 2 * k, value);
    }

    template <class T, int N, class F>
    PFHMC_HD auto load_through(View<T, N> field, int at, const F& f) const {
        if constexpr (std::is_same_v<T, Half>) {
            return scale_of<N>(element(field, at)) * f(unscaled<N>(element(field, at)));
        } else {
            return f(load(field, at));
        }
    }

    template <class T, int N>
    PFHMC_HD Complex<V> component_at(View<T, N> field, int at, int k) const {
        return load_part<1>(field, at, k)[0];
    }

    /// Half of the sum at a time is in registers.
    template <int Count, class Factors>
    PFHMC_HD void add_multiples(Vector<V, 12>& sum, View<Half, 12> field, int first, int,
                                const Factors& factors) const {
        PFHMC_UNROLL
        for (int half = 0; half < 2; ++half) {
            Vector<V, 6> part;
            PFHMC_UNROLL
            for (int k = 0; k < 6; ++k) part[k] = (*afresh(&sum))[6 * half + k];
            PFHMC_NO_UNROLL
            for (int n = 0; n < Count; ++n) {
                const Words* words = element(field, first + n);
                const Complex<V> factor = scale_in(words[12]) * factors(n)[half];
                Lookahead<13 * vector_bytes>{reinterpret_cast<const char*>(words + 13 * Count)}
                    .request(half, 2);
                PFHMC_UNROLL
                for (int k = 0; k < 6; ++k)
                    part[k] = multiply_add(factor, decode_roughly(words[6 * half + k]), part[k]);
            }
            PFHMC_UNROLL
            for (int k = 0; k < 6; ++k) (*afresh(&sum))[6 * half + k] = part[k];
        }
    }

    template <int Count, class Factors>
    PFHMC_HD void add_multiples(Vector<V, 12>& sum, View<Octets, 12> field, int first, int,
                                const Factors& factors) const {
        constexpr int passes = has_few_registers ? 2 : 1;
        constexpr int rows = 12 / passes;
        PFHMC_UNROLL
        for (int pass = 0; pass < passes; ++pass) {
            Vector<V, rows> part;
            PFHMC_UNROLL
            for (int k = 0; k < rows; ++k) part[k] = (*afresh(&sum))[rows * pass + k];
            PFHMC_NO_UNROLL
            for (int n = 0; n < Count; ++n) {
                const Words* words = element(field, first + n);
                const Vector<V, 2> two = scale_in(words[6]) * factors(n);
                const Lookahead<Octets::words * vector_bytes> later{
                    reinterpret_cast<const char*>(words + Octets::words * Count)};
                PFHMC_UNROLL
                for (int k = 0; k < rows; ++k) {
                    const int row = rows * pass + k;
                    later.request(row, 12);
                    part[k] = multiply_add(
                        two[row / 6], Octets::decode<OctetCode>(words[row / 2], row % 2), part[k]);
                }
            }
            PFHMC_UNROLL
            for (int k = 0; k < rows; ++k) (*afresh(&sum))[rows * pass + k] = part[k];
        }
    }
    PFHMC_HD void store(View<Octets, 12> field, int at, const Vector<V, 12>& value) const {
        const V largest = largest_part(value);
        const Vector<V, 12> codes = (V(Octets::largest_code) / largest) * value;
        Words* words = element(field, at);
        PFHMC_UNROLL
        for (int k = 0; k < 6; ++k)
            words[k] = Octets::encode<OctetCode>(codes[2 * k], codes[2 * k + 1]);
        words[6] = reinterpret_cast<Words>((V(Octets::unit) * largest).v);
    }

    template <class Place>
    PFHMC_HD void add_overlaps(Vector<V, 12>& sum, View<Half, 12> basis, int, const Place& now,
                               const Place& next) const {
        const Vector<V, 12>& x =
            *reinterpret_cast<const Vector<V, 12>*>(element(now.field, now.index));
        const Lookahead<24 * vector_bytes> next_x{
            reinterpret_cast<const char*>(element(next.field, next.index))};
        // Six products with so large a code fit into 32 bits.
        constexpr double code = 10900;
        const V largest = multiplies_integers ? largest_part(x) : V(1.0);
        Words codes[2][12];
        if constexpr (multiplies_integers) {
            const V factor = V(code) / largest;
            PFHMC_UNROLL
            for (int k = 0; k < 12; ++k) {
                codes[0][k] = encode(factor, (*afresh(&x))[k]);
                codes[1][k] = times_minus_i(codes[0][k]);
            }
        }
        PFHMC_NO_UNROLL
        for (int v = 0; v < 6; ++v) {
            const Words* words = element(basis, now.first + v);
            Lookahead<13 * vector_bytes>{
                reinterpret_cast<const char*>(element(basis, next.first + v))}
                .request(0, 1);
            Lookahead<4 * vector_bytes>{next_x.start + 4 * vector_bytes * v}.request(0, 1);
            const V scale =
                V(multiplies_integers ? 0x1p16 / code : 1) * largest * scale_in(words[12]);
            PFHMC_UNROLL
            for (int half = 0; half < 2; ++half) {
                Words re{};
                Words im{};
                Complex<V> dot{V(0.0), V(0.0)};
                PFHMC_UNROLL
                for (int k = 6 * half; k < 6 * half + 6; ++k) {
                    if constexpr (multiplies_integers) {
                        re = add_product(re, words[k], codes[0][k]);
                        im = add_product(im, words[k], codes[1][k]);
                    } else {
                        dot = conj_multiply_add(decode(words[k]), x[k], dot);
                    }
                }
                if (multiplies_integers) dot = {to_float(re), to_float(im)};
                sum[2 * v + half] = multiply_add(scale, dot, sum[2 * v + half]);
            }
        }
    }

    template <class T>
    PFHMC_HD auto link(LinkView<T> links, int at) const {
        if constexpr (std::is_same_v<T, Half>) {
            return V(0x1p-16 / largest_code<6>) * unscaled<link_words>(element(links, at));
        } else {
            return load(links, at);
        }
    }
    PFHMC_HD void store_link(LinkView<Half> links, int at, const TwoRows<V>& rows) const {
        const Matrix<V> u = complete(rows);
        for (int k = 0; k < link_words; ++k)
            element(links, at)[k] = encode(V(largest_code<6>), u[k]);
    }

    /// A load that holds one component at a time in registers.
    template <class T, int N>
    PFHMC_HD void copy(View<T, N> field, int at, Vector<V, N>& to) const {
        PFHMC_UNROLL
        for (int k = 0; k < N; ++k) to[k] = load_part<1>(field, at, k)[0];
    }

    template <int N>
    PFHMC_HD void settle(Vector<V, N>&) const {}

private:
    template <int Count>
    PFHMC_HD Vector<V, Count> unscaled(const Words* words) const {
        Vector<V, Count> value;
        PFHMC_UNROLL
        for (int k = 0; k < Count; ++k)
            value[k] = decode(static_cast<const Access&>(*this).word(words[k]));
        return value;
    }
    template <int N>
    PFHMC_HD V scale_of(const Words* words) const {
        return reinterpret_cast<Floats>(static_cast<const Access&>(*this).word(words[N]));
    }

    template <int Count, int N>
    PFHMC_HD Vector<V, Count> load_part(View<Half, N> field, int at, int first) const {
        return scale_of<N>(element(field, at)) * unscaled<Count>(element(field, at) + first);
    }
    template <int N>
    PFHMC_HD void store_part(View<Half, N> field, int at, int, const Vector<V, N>& value) const {
        const V largest = largest_part(value);
        const V factor = V(largest_code<N>) / largest;
        Words* words = element(field, at);
        PFHMC_UNROLL
        for (int k = 0; k < N; ++k) words[k] = encode(factor, value[k]);
        words[N] = reinterpret_cast<Words>((V(0x1p-16 / largest_code<N>) * largest).v);
    }

    template <int Count, class T, int N>
    PFHMC_HD Vector<V, Count> load_part(View<T, N> field, int at, int first) const {
        const auto& access = static_cast<const Access&>(*this);
        const T* data = element(field, at);
        Vector<V, Count> value;
        PFHMC_UNROLL
        for (int k = 0; k < Count; ++k) {
            value[k].re = access.template get<2 * N>(data, 2 * (first + k));
            value[k].im = access.template get<2 * N>(data, 2 * (first + k) + 1);
        }
        return value;
    }
    template <int Count, class T, int N>
    PFHMC_HD void store_part(View<T, N> field, int at, int first,
                             const Vector<V, Count>& value) const {
        const auto& access = static_cast<const Access&>(*this);
        T* data = element(field, at);
        PFHMC_UNROLL
        for (int k = 0; k < Count; ++k) {
            access.template set<2 * N>(data, 2 * (first + k), value[k].re);
            access.template set<2 * N>(data, 2 * (first + k) + 1, value[k].im);
        }
    }
};

template <class Real>
struct RotatedSource : SiteAccess<RotatedSource<Real>, Simd<Real>> {
    std::conditional_t<std::is_same_v<Real, float>, FloatIndices, DoubleIndices> from;

    PFHMC_HD Words word(Words stored) const {
        return reinterpret_cast<Words>(shuffle(reinterpret_cast<Floats>(stored), from));
    }

    template <int Reals>
    PFHMC_HD Simd<Real> get(const Real* data, int k) const {
        const auto* vectors = reinterpret_cast<const typename Simd<Real>::Native*>(data);
        if constexpr (std::is_same_v<Real, float>) {
            return shuffle(vectors[k], from);
        } else {
            return shuffle(vectors[k], vectors[Reals + k], from);
        }
    }
};

template <class Real, int Sums>
struct VectorSite : SiteAccess<VectorSite<Real, Sums>, Simd<Real>> {
    using Native = typename Simd<Real>::Native;
    static constexpr bool is_single = std::is_same_v<Real, float>;
    static constexpr int parts = is_single ? 1 : 2;

    const LaneTables* tables;
    int part;
    int lookahead_distance;
    Simd<Real> totals[Sums > 0 ? Sums : 1];
    Simd<Real> largest;

    PFHMC_HD Words word(Words stored) const { return stored; }

    template <int Reals, class T>
    PFHMC_HD Simd<Real> get(const T* data, int k) const {
        if constexpr (std::is_same_v<T, Real>) {
            return (reinterpret_cast<const Native*>(data) + (is_single ? 0 : part * Reals))[k];
        } else {
            return __builtin_convertvector(
                (reinterpret_cast<const HalfFloats*>(data) + part)[2 * k], Doubles);
        }
    }
    template <int Reals, class T>
    PFHMC_HD void set(T* data, int k, Simd<Real> value) const {
        if constexpr (std::is_same_v<T, Real>) {
            (reinterpret_cast<Native*>(data) + (is_single ? 0 : part * Reals))[k] = value.v;
        } else {
            (reinterpret_cast<HalfFloats*>(data) + part)[2 * k] =
                __builtin_convertvector(value.v, HalfFloats);
        }
    }

    template <int N>
    PFHMC_HD const Vector<Simd<Real>, N>* in_place(View<Real, N> field, int at) const {
        return reinterpret_cast<const Vector<Simd<Real>, N>*>(element(field, at)) +
               (is_single ? 0 : part);
    }

    template <class F>
    PFHMC_HD auto rotated(int rotation, const F& f) const {
        if (rotation == 0) return f(*this);
        if constexpr (is_single) {
            return f(RotatedSource<float>{{}, tables->float_source[rotation]});
        } else {
            return f(RotatedSource<double>{{}, tables->double_source[rotation][part]});
        }
    }

    template <int N>
    PFHMC_HD auto lookahead(View<Real, N> field, int at) const {
        constexpr int bytes = 2 * N * vector_bytes;
        return Lookahead<bytes>{
            reinterpret_cast<const char*>(element(field, at + lookahead_distance)) +
            (is_single ? 0 : part * bytes)};
    }

    template <int N>
    PFHMC_HD auto lookahead(View<Half, N> field, int at) const {
        return Lookahead<words_of<N> * vector_bytes>{
            reinterpret_cast<const char*>(element(field, at + lookahead_distance))};
    }

    PFHMC_HD Simd<Real> where_time(int t, int stride) const {
        constexpr int width = Simd<Real>::width;
        Native mask{};
        for (int k = 0; k < width; ++k) {
            mask[k] = tables->coordinates[part * width + k][3] * stride == t ? 1 : 0;
        }
        return mask;
    }

    PFHMC_HD Simd<Real> time_sign(int direction) const {
        if constexpr (is_single) {
            return tables->float_time_sign[direction % 2];
        } else {
            return tables->double_time_sign[direction % 2][part];
        }
    }
};

/// One lane of double-precision fields.
template <int Sums>
struct LaneSite : SiteAccess<LaneSite<Sums>, double> {
    static constexpr int parts = lanes;

    const LaneTables* tables;
    int part;
    double totals[Sums > 0 ? Sums : 1];
    double largest;

    template <int Reals>
    PFHMC_HD double get(const double* data, int k) const {
        return data[offset<Reals>(k)];
    }
    template <int Reals>
    PFHMC_HD void set(double* data, int k, double value) const {
        data[offset<Reals>(k)] = value;
    }
    PFHMC_HD int lane_coordinate(int mu) const { return tables->coordinates[part][mu]; }
    PFHMC_HD double where_time(int t, int stride) const {
        return lane_coordinate(3) * stride == t ? 1 : 0;
    }

private:
    template <int Reals>
    PFHMC_HD int offset(int k) const {
        constexpr int width = lanes / 2;
        return (part / width * Reals + k) * width + part % width;
    }
};

}  // namespace pfhmc::cpu
