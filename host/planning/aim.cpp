// Each target's variable is taken to be linear in the bare masses x = 1/2κ. These move in as many
// directions as there are targets: x = origin + directions · u, and y = y₀ + slopes · u.
#include "host/planning/aim.hpp"

#include <fmt/format.h>

#include <Eigen/Dense>
#include <charconv>
#include <deque>

#include "host/analysis/correlator_lines.hpp"
#include "host/config/limits.hpp"
#include "host/planning/aimed_ensemble.hpp"
#include "kernels/errors.hpp"

namespace pfhmc {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

VectorXd bare_masses(const AimedEnsemble& ensemble) {
    VectorXd x(std::ssize(ensemble.quarks()));
    for (Index q = 0; q < x.size(); ++q) x[q] = 0.5 / ensemble.quarks()[q].kappa;
    return x;
}

/// The least sum of negative barycentric coordinates in any simplex of the places, which are rows.
/// It is 0 between them.
double distance_outside(const MatrixXd& places, const VectorXd& point) {
    const Index corners = point.size() + 1;
    std::vector<bool> is_corner(places.rows());
    std::fill_n(is_corner.begin(), corners, true);
    double least = HUGE_VAL;
    do {
        MatrixXd simplex(corners, corners);
        for (Index e = 0, k = 0; e < places.rows(); ++e) {
            if (is_corner[e]) simplex.col(k++) << places.row(e).transpose(), 1;
        }
        const Eigen::FullPivLU<MatrixXd> system(simplex);
        if (!system.isInvertible()) continue;
        least = std::min(least, -system.solve(point.homogeneous().eval()).cwiseMin(0).sum());
    } while (std::prev_permutation(is_corner.begin(), is_corner.end()));
    return std::abs(least);
}

class Aiming {
public:
    Aiming(const std::vector<AimTarget>& targets, const std::deque<AimedEnsemble>& ensembles)
        : targets_(targets),
          ensembles_(ensembles),
          count_(std::ssize(targets)),
          origin_(bare_masses(ensembles[0])),
          places_(MatrixXd::Zero(std::ssize(ensembles), count_)),
          at_origin_(count_),
          slopes_(count_, count_) {
        for (const AimTarget& target : targets) {
            TargetLine& line = aim_.lines.emplace_back(
                TargetLine{target, linear_name(target), linear_value(target)});
            for (const AimedEnsemble& ensemble : ensembles) {
                const Observable y = ensemble.variable(target);
                line.points.push_back({ensemble.name(), 0, {y.value, ensemble.error(y)}});
            }
        }
    }

    Aim run() {
        aim_.uses_derivatives = ensembles_.size() == 1;
        aim_.uses_derivatives ? take_derivatives() : fit_planes();
        const Eigen::FullPivLU<MatrixXd> system(slopes_);
        if (!system.isInvertible())
            throw InputError("the targets do not depend on the masses in independent ways");
        VectorXd wished(count_);
        for (Index t = 0; t < count_; ++t) wished[t] = aim_.lines[t].wished;
        solution_ = system.solve(wished - at_origin_);
        responses_ = directions_ * system.inverse();
        add_kappas();
        for (Index t = 0; t < count_; ++t) draw_line(t);
        judge_distance();
        return aim_;
    }

private:
    /// The directions are those in which the ensembles differ.
    void fit_planes() {
        MatrixXd differences(places_.rows(), origin_.size());
        for (Index e = 0; e < differences.rows(); ++e)
            differences.row(e) = bare_masses(ensembles_[e]) - origin_;
        const Eigen::JacobiSVD<MatrixXd> svd(differences, Eigen::ComputeThinV);
        const VectorXd& sizes = svd.singularValues();
        // The rounding of κ leads a little off a line such as that of a constant sum of masses.
        const Index rank = (sizes.array() > std::max(0.01 * sizes[0], 1e-10)).count();
        if (rank != count_) {
            throw InputError(
                fmt::format("the κ of these ensembles vary in {} independent ways, and there must "
                            "be as many targets, not {}",
                            rank, count_));
        }
        directions_ = svd.matrixV().leftCols(count_);
        for (Index q = 0; q < origin_.size(); ++q) {
            if (differences.col(q).isZero(0)) directions_.row(q).setZero();
        }
        places_ = differences * directions_;
        for (Index t = 0; t < count_; ++t) fit_plane(t);
    }

    void fit_plane(Index t) {
        TargetLine& line = aim_.lines[t];
        VectorXd y(places_.rows());
        VectorXd weights(y.size());
        for (Index e = 0; e < y.size(); ++e) {
            y[e] = line.points[e].measured.value;
            weights[e] = 1 / std::max(line.points[e].measured.error, 1e-12);
        }
        const MatrixXd design = places_.rowwise().homogeneous();
        const MatrixXd& fit = fits_.emplace_back((weights.asDiagonal() * design)
                                                     .colPivHouseholderQr()
                                                     .solve(MatrixXd(weights.asDiagonal())));
        const VectorXd plane = fit * y;
        slopes_.row(t) = plane.head(count_);
        at_origin_[t] = plane[count_];
        line.degrees_of_freedom = static_cast<int>(y.size() - count_ - 1);
        if (line.degrees_of_freedom == 0) return;
        line.chi2 = (weights.asDiagonal() * (design * plane - y)).squaredNorm();
        const double excess = line.chi2 / line.degrees_of_freedom;
        inflation_ = std::max(inflation_, std::sqrt(excess));
        if (excess < 1 + 3 * std::sqrt(2.0 / line.degrees_of_freedom)) return;
        aim_.warnings.push_back(
            fmt::format("{} is not linear in 1/κ over these ensembles, with χ² = {:.1f} for {} "
                        "degrees of freedom. "
                        "The errors are enlarged; leave out the furthest ensemble",
                        line.variable, line.chi2, line.degrees_of_freedom));
    }

    /// With a target for each quark, each moves alone. Else those of equal κ move together, and the
    /// heaviest stay.
    void take_derivatives() {
        const std::vector<ValenceQuark>& quarks = ensembles_[0].quarks();
        directions_ = MatrixXd::Zero(origin_.size(), count_);
        Index moving = 0;
        double last = 0;
        for (const int q : by_mass(quarks)) {
            if (std::exchange(last, quarks[q].kappa) != quarks[q].kappa || count_ == origin_.size())
                ++moving;
            if (moving <= count_) directions_(q, moving - 1) = 1;
        }
        if (moving < count_) {
            throw InputError(fmt::format("{} targets are too many for {} masses", count_, moving));
        }
        for (Index k = 0; k < count_; ++k) {
            const VectorXd direction = directions_.col(k);
            derivatives_.push_back(
                ensembles_[0].derivatives(targets_, {direction.begin(), direction.end()}));
            for (Index t = 0; t < count_; ++t) slopes_(t, k) = derivatives_[k][t].value;
        }
        for (Index t = 0; t < count_; ++t) at_origin_[t] = aim_.lines[t].points[0].measured.value;
    }

    /// An ensemble's part in a target's variable at the solution.
    Observable part_of(std::size_t e, Index t) const {
        Observable part = ensembles_[e].variable(targets_[t]);
        if (!aim_.uses_derivatives)
            return fits_[t].col(static_cast<Index>(e)).dot(solution_.homogeneous().eval()) * part;
        for (Index k = 0; k < count_; ++k) part = part + solution_[k] * derivatives_[k][t];
        return part;
    }

    void add_kappas() {
        const VectorXd masses = origin_ + directions_ * solution_;
        for (Index q = 0; q < masses.size(); ++q) {
            double error = 0;
            for (std::size_t e = 0; e < ensembles_.size(); ++e) {
                Observable mass = responses_(q, 0) * part_of(e, 0);
                for (Index t = 1; t < count_; ++t) mass = mass + responses_(q, t) * part_of(e, t);
                error = std::hypot(error, ensembles_[e].error(mass));
            }
            const bool moves = !directions_.row(q).isZero(0);
            const double kappa = moves ? 0.5 / masses[q] : ensembles_[0].quarks()[q].kappa;
            if (!(kappa > 0 && kappa <= config_limits::kappa.most)) {
                throw InputError(
                    fmt::format("the targets would need κ = {:.4g} for quark {}: they are too far "
                                "from the ensembles, or "
                                "those too noisy",
                                kappa, q));
            }
            aim_.kappas.push_back({kappa, 2 * kappa * kappa * error * inflation_});
        }
    }

    void draw_line(Index t) {
        TargetLine& line = aim_.lines[t];
        Index quark = 0;
        responses_.col(t).cwiseAbs().maxCoeff(&quark);
        line.quark = static_cast<int>(quark);
        line.slope = 0.5 / responses_(quark, t);
        for (Index e = 0; e < places_.rows(); ++e) {
            const double fitted = at_origin_[t] + slopes_.row(t).dot(places_.row(e));
            line.points[e].inverse_kappa =
                1 / aim_.kappas[quark].value + (fitted - line.wished) / line.slope;
        }
    }

    void judge_distance() {
        Index nearest = 0;
        (places_.rowwise() - solution_.transpose()).rowwise().norm().minCoeff(&nearest);
        aim_.nearest = nearest;
        if (aim_.uses_derivatives) {
            for (Index t = 0; t < count_; ++t)
                aim_.extrapolation = std::max(aim_.extrapolation,
                                              std::abs(aim_.lines[t].wished / at_origin_[t] - 1));
            aim_.warnings.push_back(
                fmt::format("this extrapolates from one ensemble along its derivatives, and "
                            "changes a variable by {:.0f}%",
                            100 * aim_.extrapolation));
            return;
        }
        aim_.extrapolation = distance_outside(places_, solution_);
        if (aim_.extrapolation < 1e-6) return;
        aim_.warnings.push_back(fmt::format(
            "this extrapolates beyond the ensembles, by {:.2g} times the distance between them",
            aim_.extrapolation));
    }

    const std::vector<AimTarget>& targets_;
    const std::deque<AimedEnsemble>& ensembles_;
    Index count_;
    VectorXd origin_;
    MatrixXd directions_;
    MatrixXd places_;  ///< u of each ensemble, by rows
    VectorXd at_origin_;
    MatrixXd slopes_;
    std::vector<MatrixXd> fits_;  ///< by target: from the ensembles' y to the slopes and y₀
    std::vector<std::vector<Observable>> derivatives_;  ///< by direction and target
    VectorXd solution_;
    MatrixXd responses_;  ///< ∂x/∂y
    double inflation_ = 1;
    Aim aim_;
};

void check_targets(const std::vector<AimTarget>& targets, const AimedEnsemble& ensemble) {
    const std::vector<ValenceQuark>& quarks = ensemble.quarks();
    for (const AimTarget& target : targets) {
        if (std::ranges::count(targets, target.name, &AimTarget::name) > 1)
            throw InputError("--target " + target.name + " is given twice");
        if (target.name.starts_with("m_pcac") || quarks[by_mass(quarks)[0]].mu == 0) continue;
        throw InputError(
            fmt::format("--target {}: near maximal twist it follows mu, and is not linear in 1/κ. "
                        "Aim at m_pcac=0",
                        target.name));
    }
}

}  // namespace

AimTarget parse_target(const std::string& text) {
    const std::size_t equals = std::min(text.find('='), text.size());
    AimTarget target{text.substr(0, equals)};
    constexpr std::array names{"m_pi", "m_k", "phi2", "phi4", "m_pcac"};
    if (std::ranges::count(names, target.name) == 0 && !target.name.starts_with("m_pcac_")) {
        throw InputError(
            fmt::format(R"(--target: "{}" is none of m_pi, m_k, phi2, phi4, m_pcac and m_pcac_I_J)",
                        target.name));
    }
    const char* end = text.data() + text.size();
    const auto [stop, error] =
        std::from_chars(std::min(text.data() + equals + 1, end), end, target.value);
    const bool may_be_any = target.name.starts_with("m_pcac");
    if (error == std::errc() && stop == end && std::isfinite(target.value) &&
        (may_be_any || target.value > 0))
        return target;
    throw InputError(
        fmt::format(R"(--target: "{}" is not {}=VALUE, with a number{} in lattice units)", text,
                    target.name, may_be_any ? "" : " above 0"));
}

Aim aim_at(const std::vector<AimTarget>& targets, std::span<const Stream> streams,
           const AnalysisOptions& options) {
    std::deque<AimedEnsemble> ensembles;
    for (const Stream& stream : streams)
        ensembles.emplace_back(stream, options).require_couplings_of(ensembles.front());
    check_targets(targets, ensembles.front());
    Aim aim = Aiming(targets, ensembles).run();
    for (const AimedEnsemble& ensemble : ensembles)
        std::ranges::move(ensemble.warnings(targets), std::back_inserter(aim.warnings));
    const auto is_alike = [&](const Stream& stream) {
        return stream.lattice == streams[0].lattice;
    };
    if (!std::ranges::all_of(streams, is_alike))
        aim.warnings.emplace_back(
            "the ensembles have different lattices, whose effect is taken for that of κ");
    for (std::string& shared : find_shared_noise(streams)) {
        if (!shared.empty()) aim.warnings.push_back(std::move(shared));
    }
    return aim;
}

}  // namespace pfhmc
