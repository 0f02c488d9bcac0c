// The one owner of all that operators derive from the links: stout links, the copies that the hops
// read, the field strength and the inverses of site terms. Each is built when it is first asked for
// after the links have changed, and keeps its address for good, so recorded work may refer to it.
#pragma once

#include <array>
#include <map>
#include <set>

#include "kernels/fields/dynamics.hpp"

namespace pfhmc {

struct SiteTermOf;

class DerivedFields {
public:
    /// U′ = exp(iρ generator) U
    struct StoutLevel {
        GaugeField links;
        AlgebraField generator;
    };

    explicit DerivedFields(Lattice& lattice) : lattice_(lattice) {}

    /// Adds the fields that it holds for these site terms, in the precisions that the counts have
    /// spinors in.
    static void count_fields(const DiracAction& action, const std::set<SiteTerm>& site_terms,
                             FieldCounts& counts);

    /// They must neither change nor move while anything here is in use.
    void use(const GaugeField& links) { source_ = &links; }
    const GaugeField& source() const;

    const std::vector<StoutLevel>& stout_levels(const Stout& stout);
    /// After so many of the steps; with 0 the links themselves.
    const GaugeField& smeared(const Stout& stout, int steps);
    const GaugeField& clover_links(const DiracAction& action);

    void* hop_links(const DiracAction& action, Precision precision);
    /// The blocks of A⁻¹, or with a twist those of A Z⁻¹. They are null if A is 1.
    void* inverse_blocks(const SiteTerm& a, Precision precision);
    /// Those of Z⁻¹, for a twisted site term that has blocks.
    void* inverse_of_z(const SiteTerm& a, Precision precision);
    /// Those of A in single precision, or with a twist in double too.
    void* direct_blocks(const SiteTerm& a, Precision precision = Precision::Single);
    /// For kernels that work with A itself.
    SiteTermOf site_term(const SiteTerm& a);

    /// Σ ln det A, or with a twist ½ Σ ln det Z, over the even and over the odd sites.
    std::array<double, 2> log_determinant(const SiteTerm& a);
    /// Throws RunError if an A that was built since the last call is not positive. Building does
    /// not look, which would make the host wait.
    void check_site_terms();

private:
    /// The stamp of the links from which a field was built.
    using Stamp = std::uint64_t;

    struct Field {
        Buffer buffer;
        Stamp stamp = 0;
    };
    struct Smearing {
        std::vector<StoutLevel> levels;
        Stamp stamp = 0;
    };
    struct SiteTermFields {
        std::map<Precision, Field> inverse, inverse_of_z;
        Field direct;
        Buffer exact_direct;
        Buffer log_sums, flaw;
    };

    /// Builds the field by `build(memory)` unless it is up to date.
    template <class Build>
    void* fresh(Field& field, std::size_t bytes, const Build& build);
    SiteTermFields& site_term_entry(const SiteTerm& a);
    /// Builds the blocks in double precision.
    void invert(const SiteTerm& a, void* inverse);
    /// The copy in this precision of blocks that are up to date in double precision.
    void* rounded_blocks(std::map<Precision, Field>& blocks, Precision precision);

    Lattice& lattice_;
    const GaugeField* source_ = nullptr;
    std::map<Stout, Smearing> smearings_;
    std::map<std::pair<Stout, Precision>, Field> hop_links_;
    std::map<Stout, Field> strengths_;
    std::map<SiteTerm, SiteTermFields> site_terms_;
};

}  // namespace pfhmc
