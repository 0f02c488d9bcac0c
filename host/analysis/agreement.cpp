#include "host/analysis/agreement.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <unsupported/Eigen/SpecialFunctions>

#include "host/analysis/lag_sums.hpp"

namespace pfhmc {
namespace {

/// Blocks average the fast modes away, so that τ is that of the slowest. There are about this many
/// in all, and each replica has a few at least.
constexpr std::size_t blocks_in_all = 160;
constexpr std::size_t fewest_blocks = 8;
/// The values of τ end at this many times the longest replica.
constexpr double slowest_mode = 4;
/// A replica of fewer gaps tells little of τ, whose prior then reaches as far as for this many.
constexpr double fewest_gaps = 20;
/// The variances of white noise that are tried on top of the mode, whose own is 1.
constexpr std::array white_noises{0.0, 0.3, 1.0, 3.0};
constexpr double tau_ratio = 1.25;
/// Models that are e⁵ times less likely than the best do not count. Else a very slow mode, however
/// unlikely, would set a floor under the chance of any offset.
constexpr double least_ln_likelihood = -5;
constexpr double long_tailed_kurtosis = 4.5;

struct MeasurementBlock {
    std::vector<double> gaps;  ///< after each measurement; 0 after the replica's last
    double sum = 0;
};
using BlockedReplica = std::vector<MeasurementBlock>;

std::vector<BlockedReplica> cut_into_blocks(std::span<const double> delta,
                                            const Timeline& timeline) {
    const std::size_t usual = std::max<std::size_t>(1, delta.size() / blocks_in_all);
    std::vector<BlockedReplica> replicas;
    std::size_t first = 0;
    for (const std::size_t length : timeline.lengths) {
        BlockedReplica& blocks =
            replicas.emplace_back(std::max(std::min(length, fewest_blocks), length / usual));
        for (std::size_t i = 0; i < length; ++i) {
            MeasurementBlock& block = blocks[i * blocks.size() / length];
            const std::int64_t* time = &timeline.trajectories[first + i];
            block.gaps.push_back(i + 1 < length ? static_cast<double>(time[1] - time[0]) : 0);
            // About the replica's first value, so that a constant has no residual at all.
            block.sum += delta[first + i] - delta[first];
        }
        first += length;
    }
    return replicas;
}

/// The covariances of a block's sum y, in a process of variance 1 that is s at the block's first
/// measurement and s′ at the next block's.
struct BlockCovariances {
    double yy = 0, ys = 0, ys_next = 0;
    double ss_next = 1;
    double count, sum;

    BlockCovariances(const MeasurementBlock& block, double tau)
        : count(static_cast<double>(block.gaps.size())), sum(block.sum) {
        double last_gap = 0;
        double decay = 1;
        for (const double gap : block.gaps) {
            if (gap != last_gap) decay = std::exp(-gap / tau);
            last_gap = gap;
            yy += 1 + 2 * ys_next;
            ys += ss_next;
            ys_next = (ys_next + 1) * decay;
            ss_next = ss_next > 1e-30 ? ss_next * decay : 0;
        }
    }
};

/// A constant fitted to one replica by generalized least squares.
struct ReplicaFit {
    double mean = 0;
    double weight = 0;    ///< 1/variance of the mean
    double residual = 0;  ///< χ²
    double freedom = 0;
    double ln_determinant = 0;  ///< ln det of the covariance, times the weight
};

/// Kalman's filter takes from each block what the earlier ones predict of it. Nothing if τ is so
/// long that rounding is all that is left.
std::optional<ReplicaFit> fit_replica(const std::vector<BlockCovariances>& blocks, double noise) {
    ReplicaFit fit{.freedom = static_cast<double>(blocks.size() - 1)};
    double known = 0;  // the variance of the prediction of s
    double from_data = 0;
    double from_ones = 0;
    double overlap = 0;
    for (const auto& [yy, ys, ys_next, ss_next, count, sum] : blocks) {
        const double variance = yy + noise * count - ys * ys * known;
        if (!(variance > 1e-10 * yy)) return std::nullopt;
        const double data = sum - ys * from_data;
        const double ones = count - ys * from_ones;
        fit.residual += data * data / variance;
        fit.weight += ones * ones / variance;
        overlap += data * ones / variance;
        fit.ln_determinant += std::log(variance);
        const double gain = (ys_next - ss_next * ys * known) / variance;
        from_data = ss_next * from_data + gain * data;
        from_ones = ss_next * from_ones + gain * ones;
        known = ss_next * ss_next * known + gain * gain * variance;
    }
    fit.mean = overlap / fit.weight;
    fit.residual = std::max(0.0, fit.residual - fit.mean * overlap);
    fit.ln_determinant += std::log(fit.weight);
    return fit;
}

struct Verdict {
    double chance = 1;
    double ln_likelihood = 0;
};

Verdict judge(std::vector<ReplicaFit> fits) {
    double residual = 0;
    double freedom = 0;
    double ln_determinant = 0;
    for (const ReplicaFit& fit : fits) {
        residual += fit.residual;
        freedom += fit.freedom;
        ln_determinant += fit.ln_determinant;
    }
    double weight = 0;
    double mean = 0;
    for (ReplicaFit& fit : fits) {
        // A replica that is plainly noisier than the rest, by fewer sources or by an outlier, is
        // held to its own variance, taken two errors higher.
        if (fit.residual > 0) {
            const double excess = (fit.residual / fit.freedom) / (residual / freedom);
            const double error = std::sqrt(2 / fit.freedom);
            if (excess > 1 + 3 * error) fit.weight /= excess * (1 + 2 * error);
        }
        weight += fit.weight;
        mean += (fit.mean - mean) * (fit.weight / weight);
    }
    double scatter = 0;
    for (const ReplicaFit& fit : fits)
        scatter += fit.weight * (fit.mean - mean) * (fit.mean - mean);
    if (residual == 0) return {scatter > 0 ? 0.0 : 1.0};
    const auto others = static_cast<double>(fits.size() - 1);
    return {Eigen::numext::betainc(freedom / 2, others / 2, residual / (residual + scatter)),
            -(ln_determinant + freedom * std::log(residual)) / 2};
}

/// The least gap between two measurements, and the longest replica or more, in trajectories.
std::pair<double, double> time_scales(const std::vector<BlockedReplica>& replicas) {
    double least = HUGE_VAL;
    double longest = 0;
    for (const BlockedReplica& blocks : replicas) {
        double length = 0;
        for (const MeasurementBlock& block : blocks) {
            for (const double gap : block.gaps) least = gap > 0 ? std::min(least, gap) : least;
            length = std::accumulate(block.gaps.begin(), block.gaps.end(), length);
        }
        longest = std::max(longest, length);
    }
    return {least, std::max(longest, fewest_gaps * least)};
}

/// For fluctuations that are Gaussian.
double chance_of_scatter(const std::vector<double>& delta, const Timeline& timeline) {
    const std::size_t count = timeline.lengths.size();
    const std::vector<BlockedReplica> replicas = cut_into_blocks(delta, timeline);
    const auto [least, longest] = time_scales(replicas);

    std::vector<Verdict> verdicts;
    const double steps = std::log(slowest_mode * longest / (least / 5)) / std::log(tau_ratio);
    for (int step = 0; step <= static_cast<int>(steps); ++step) {
        const double tau = least / 5 * std::pow(tau_ratio, step);
        std::vector<std::vector<BlockCovariances>> covariances(count);
        for (std::size_t r = 0; r < count; ++r) {
            for (const MeasurementBlock& block : replicas[r])
                covariances[r].emplace_back(block, tau);
        }
        for (const double noise : white_noises) {
            // Under noise, a mode as slow as the replicas would explain any offset.
            if (noise > 0 && 4 * tau > longest) break;
            std::vector<ReplicaFit> fits;
            for (std::size_t r = 0, first = 0; r < count; first += timeline.lengths[r++]) {
                std::optional<ReplicaFit> fit = fit_replica(covariances[r], noise);
                if (!fit) break;
                fit->mean += delta[first];
                fits.push_back(*fit);
            }
            if (fits.size() < count) break;
            Verdict& verdict = verdicts.emplace_back(judge(std::move(fits)));
            // The prior falls off beyond the replicas' length, and is about half for no noise.
            verdict.ln_likelihood -= 2.5 * std::log1p(tau / longest) + (noise > 0 ? 1 : 0);
        }
    }
    const double best = std::ranges::max(verdicts, {}, &Verdict::ln_likelihood).ln_likelihood;
    double chance = 0;
    double norm = 0;
    for (const Verdict& verdict : verdicts) {
        if (verdict.ln_likelihood - best < least_ln_likelihood) continue;
        const double likelihood = std::exp(verdict.ln_likelihood - best);
        chance += likelihood * verdict.chance;
        norm += likelihood;
    }
    return chance / norm;
}

/// By ⟨δ⁴⟩/⟨δ²⟩² within the replicas, which is 3 for a Gaussian and 15 for its square.
bool has_long_tails(std::vector<double> delta, const Timeline& timeline) {
    double excess = 0;
    std::span<double> rest = delta;
    for (const std::size_t length : timeline.lengths) {
        const std::span<double> replica = rest.first(length);
        rest = rest.subspan(length);
        subtract_mean(replica);
        if (length < fewest_blocks || normalize(replica) == 0) continue;
        double squares = 0;
        double fourths = 0;
        for (const double x : replica) {
            squares += x * x;
            fourths += x * x * x * x;
        }
        const auto n = static_cast<double>(length);
        excess += n * (n * fourths / (squares * squares) - long_tailed_kurtosis);
    }
    return excess > 0;
}

/// Each value's rank, as the quantile of a Gaussian. Equal values share theirs.
std::vector<double> normal_scores(std::vector<double> delta) {
    std::vector<double> sorted = delta;
    std::ranges::sort(sorted);
    for (double& x : delta) {
        const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), x);
        const auto twice_rank =
            static_cast<double>((first - sorted.begin()) + (last - sorted.begin()));
        x = Eigen::numext::ndtri(twice_rank / static_cast<double>(2 * sorted.size()));
    }
    return delta;
}

}  // namespace

std::optional<double> replica_agreement(std::vector<double> delta, const Timeline& timeline) {
    const std::size_t count = timeline.lengths.size();
    if (count < 2 || count == delta.size() || normalize(delta) == 0) return std::nullopt;
    const double chance = chance_of_scatter(delta, timeline);
    if (!has_long_tails(delta, timeline)) return chance;
    return std::max(chance, chance_of_scatter(normal_scores(std::move(delta)), timeline));
}

}  // namespace pfhmc
