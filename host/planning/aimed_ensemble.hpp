// What `pfhmc aim` needs of each ensemble.
#pragma once

#include "host/analysis/summary.hpp"
#include "host/planning/aim.hpp"

namespace pfhmc {

/// The name and the value of what is linear in the masses: m² for a meson, and else the target.
std::string linear_name(const AimTarget& target);
double linear_value(const AimTarget& target);

class AimedEnsemble {
public:
    /// Throws InputError unless the stream states its action, and has measured that action's
    /// quarks.
    AimedEnsemble(const Stream& stream, const AnalysisOptions& options);

    const std::string& name() const { return stream_.name; }
    /// Those of the sea, or else the measured ones.
    const std::vector<ValenceQuark>& quarks() const { return quarks_; }
    /// Those of its summary, and of its targets' errors.
    std::vector<std::string> warnings(const std::vector<AimTarget>& targets) const;

    /// The target's linear variable. Throws InputError if there is none.
    Observable variable(const AimTarget& target) const;
    /// The variables' derivatives along these changes of the bare masses. Throws InputError if they
    /// were not measured.
    std::vector<Observable> derivatives(const std::vector<AimTarget>& targets,
                                        const std::vector<double>& direction) const;
    double error(const Observable& observable) const;

    /// Throws InputError if the two differ in a coupling other than κ.
    void require_couplings_of(const AimedEnsemble& other) const;

private:
    const Stream& stream_;
    AnalysisOptions options_;
    ChainSummary summary_;
    Config action_;
    std::vector<ValenceQuark> quarks_;
};

}  // namespace pfhmc
