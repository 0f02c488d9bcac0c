// The parts of summarize_measurements, and what they share.
#pragma once

#include "host/analysis/measured.hpp"
#include "host/analysis/sample.hpp"

namespace pfhmc {

struct MeasuredAnalysis {
    using Likeness = std::function<bool(const MeasuredField&, const MeasuredField&)>;

    std::span<const Stream> streams;
    const AnalysisOptions& options;
    MeasuredSummary result{};

    Sample sample(const Sample::Choice& choose) const {
        return {streams, result.reweighted, choose};
    }
    /// The chosen fields that were measured like the last of a stream: of that stream, which leaves
    /// the most. A warning counts the others.
    Sample like_the_last(const std::string& what, const Sample::Choice& choose,
                         const Likeness& alike);
    Quantity& add(const std::string& name, const Sample& sample, const Estimate& estimate);
    /// The same, and keeps it among the observables.
    Quantity& add_kept(const std::string& name, const Sample& sample, const Observable& observable);
    /// Adds a function of kept observables, if all of them were measured. It is as doubtful as they
    /// are.
    void derive(const std::string& name, const std::vector<std::string>& inputs,
                const std::function<Observable(const std::vector<Observable>&)>& function);
    bool is_open() const;
    /// The shortest spatial extent, or 0 if it is unknown.
    int box_size() const;
    /// The shortest extent of all four, or 0.
    int shortest_extent() const;
};

inline Estimate no_value(std::string reason) {
    return {std::nullopt, std::nullopt, std::move(reason)};
}

/// t0, w0, charge and charge_squared; the curves t2E and, with open boundaries, t2E_slices.
void analyse_flow(MeasuredAnalysis& analysis);

/// The scalar_kinds, and those parts of the Polyakov loop that all replicas must have in common.
void analyse_scalars(MeasuredAnalysis& analysis);

/// m_pi, m_pi_L, m_pcac and f_pi; the curves effective_mass, pcac_mass and, without open
/// boundaries, pion.
void analyse_correlators(MeasuredAnalysis& analysis);

/// Each pair's m_ps_I_J, m_pcac_I_J and f_I_J, and m_k, f_k, phi2 and phi4. It comes after the flow
/// and the pion.
void analyse_mesons(MeasuredAnalysis& analysis);

}  // namespace pfhmc
