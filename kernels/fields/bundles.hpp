// Linear algebra on several single-precision fields at once, fine or coarse.
#pragma once

#include "kernels/fields/spinor.hpp"

namespace pfhmc {

/// Elements of twelve complex numbers: a spinor field, or one parity of a coarse field.
class Column {
public:
    /// Zero, in its padding too. Each flavour has so many elements.
    Column(SpinorSpace space, int elements);
    /// A column of the size of a spinor field, with undefined content.
    explicit Column(SpinorSpace space);

    Lattice& lattice() const { return *space_.lattice; }
    SpinorSpace space() const { return space_; }
    /// Those of all flavours.
    int elements() const { return elements_; }
    float* data() const { return data_; }
    /// These are in the same memory.
    Spinor spinor() const { return {space_, Precision::Single, data()}; }
    Column flavour(int k) const;

private:
    Column(Lattice& lattice, int elements, float* data)
        : space_(lattice), elements_(elements), data_(data) {}

    SpinorSpace space_;
    int elements_;
    Buffer buffer_;
    float* data_;
};

using Columns = std::vector<const Column*>;

/// Adds this rank's fields[k]†x to sums 2k and 2k + 1 on the device.
void add_dots(const Columns& fields, const Column& x, ExactSum* sums);
/// fields[k]†x, with one wait for the device.
std::vector<std::complex<double>> dots(const Columns& fields, const Column& x);
/// x ← keep · x + Σ factors[k] fields[k]. Adds this rank's |x|² to `norm`, if given.
void add_multiples(Column& x, double keep, const Columns& fields,
                   std::span<const std::complex<double>> factors, ExactSum* norm = nullptr);

/// Component k of each site of `out` is component k + 1 of `in`, cyclically. From white noise that
/// makes noise which is uncorrelated with it.
void cycle_components(Column& out, const Column& in);

/// out ← out + i factor γ5 in, for one flavour on the coarse lattice, or of a spinor in single or
/// double precision.
void add_twist(Column& out, double factor, const Column& in);
void add_twist(Spinor& out, double factor, const Spinor& in);

/// x ← γ5 x, and for two flavours γ5τ1 x, in double precision.
void apply_gamma5(Spinor& x);

}  // namespace pfhmc
