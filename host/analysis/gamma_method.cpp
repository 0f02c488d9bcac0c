#include "host/analysis/gamma_method.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <stdexcept>
#include <unsupported/Eigen/FFT>
#include <unsupported/Eigen/SpecialFunctions>
#include <vector>

namespace pfhmc {
namespace {

constexpr double window_factor = 1.5;   // Wolff's S
constexpr double reliable_length = 50;  // in units of τ_int
constexpr double reliable_replica_length = 10;

/// Summed about the first element, so that the mean of a constant is that constant.
double mean(std::span<const double> x) {
    double sum = 0;
    for (const double value : x) sum += value - x.front();
    return x.front() + sum / static_cast<double>(x.size());
}

/// Σ_i δ_i δ_{i+t} for t < N. The zeros appended keep the ends apart.
std::vector<double> lagged_products(std::vector<double> delta) {
    const std::size_t n = delta.size();
    delta.resize(std::bit_ceil(2 * n));
    Eigen::FFT<double> fft;
    fft.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    std::vector<std::complex<double>> spectrum;
    fft.fwd(spectrum, delta);
    for (std::complex<double>& mode : spectrum) mode = std::norm(mode);
    std::vector<double> products;
    fft.inv(products, spectrum);
    products.resize(n);
    return products;
}

using Chains = std::vector<std::span<double>>;

/// Γ(t), the mean of δ_i δ_{i+t} within the chains, up to half the longest one's length.
std::vector<double> autocorrelation(const Chains& chains) {
    std::size_t longest = 0;
    for (const std::span<double> chain : chains) longest = std::max(longest, chain.size());
    std::vector<double> gamma(longest / 2 + 1);
    std::vector<double> pairs(gamma.size());
    for (const std::span<double> chain : chains) {
        if (chain.size() == 1) {  // its fluctuation about its own mean is 0
            pairs[0] += 1;
            continue;
        }
        const std::vector<double> products = lagged_products({chain.begin(), chain.end()});
        for (std::size_t t = 0; t < std::min(gamma.size(), chain.size()); ++t) {
            gamma[t] += products[t];
            pairs[t] += static_cast<double>(chain.size() - t);
        }
    }
    for (std::size_t t = 0; t < gamma.size(); ++t) gamma[t] /= pairs[t];
    return gamma;
}

/// For n fluctuations of order one.
void gamma_method(const Chains& chains, double n, Uncertainty& result) {
    const std::vector<double> gamma = autocorrelation(chains);
    if (gamma[0] <= 0) return;

    // The window ends where the noise that it adds outweighs the tail that it leaves out.
    double tau = 0.5;
    std::size_t window = 0;
    while (window + 1 < gamma.size()) {
        tau += gamma[++window] / gamma[0];
        if (tau <= 0.5) break;
        const auto w = static_cast<double>(window);
        const double decay = window_factor / std::log((2 * tau + 1) / (2 * tau - 1));
        if (std::exp(-w / decay) < decay / std::sqrt(w * n)) break;
    }

    const auto w = static_cast<double>(window);
    result.window = static_cast<std::int64_t>(window);
    if (tau <= 0.5) {  // an anticorrelation is taken for noise, and does not shrink the error
        result.error = std::sqrt(gamma[0] / (n - static_cast<double>(chains.size())));
    } else {
        // Subtracting the measured mean lowered every Γ(t) by the variance of that mean.
        const double bias = 2 * tau * gamma[0] / n;
        const double sum = 2 * tau * gamma[0] + (2 * w + 1) * bias;
        result.error = std::sqrt(sum / n);
        result.tau_int = sum / (2 * (gamma[0] + bias));
    }
    result.tau_int_error = 2 * result.tau_int * std::sqrt(std::abs(w + 0.5 - result.tau_int) / n);
}

/// Replicas of one measurement each say nothing of their own fluctuations, and form one chain.
Chains split(std::span<double> delta, Replicas replicas) {
    Chains chains;
    std::size_t used = 0;
    for (const std::size_t length : replicas) {
        if (length > delta.size() - used) throw std::invalid_argument("replicas exceed the series");
        if (length > 0) chains.push_back(delta.subspan(used, length));
        used += length;
    }
    return chains.size() < 2 || chains.size() == delta.size() ? Chains{delta} : chains;
}

/// Takes each chain's mean m_r out of it, and returns Σ N_r m_r².
double remove_means(const Chains& chains) {
    double scatter = 0;
    for (const std::span<double> chain : chains) {
        const double own = mean(chain);
        for (double& x : chain) x -= own;
        scatter += static_cast<double>(chain.size()) * own * own;
    }
    return scatter;
}

}  // namespace

Estimate estimate_derived(double value, std::vector<double> delta, Replicas replicas) {
    const auto is_finite = [](double x) { return std::isfinite(x); };
    if (!is_finite(value) || !std::all_of(delta.begin(), delta.end(), is_finite)) return {};
    if (delta.size() < 2) return {value, std::nullopt};

    const auto n = static_cast<double>(delta.size());
    const Chains chains = split(delta, replicas);
    const auto count = static_cast<double>(chains.size());
    double scale = 0;  // exp(−ΔH) can be too large or too small to square
    for (const double x : delta) scale = std::max(scale, std::abs(x));
    Uncertainty uncertainty;
    if (scale > 0) {
        for (double& x : delta) x /= scale;
        const double scatter = count > 1 ? remove_means(chains) : 0;
        gamma_method(chains, n, uncertainty);
        if (count > 1) {
            // χ² = Σ_r m_r² / (error² N / N_r), with R − 1 degrees of freedom
            const double chi2 = scatter / (n * uncertainty.error * uncertainty.error);
            uncertainty.agreement =
                is_finite(chi2) ? Eigen::numext::igammac((count - 1) / 2, chi2 / 2) : 0;
        }
        uncertainty.error *= scale;
    }
    if (!is_finite(uncertainty.error)) return {};
    uncertainty.reliable =
        n >= std::max(reliable_length, count * reliable_replica_length) * uncertainty.tau_int;
    return {value, uncertainty};
}

Estimate estimate_mean(std::span<const double> x) {
    return estimate_mean(x, {});
}

Estimate estimate_mean(std::span<const double> x, Replicas replicas) {
    if (x.empty()) return {};
    const double value = mean(x);
    std::vector<double> delta(x.begin(), x.end());
    for (double& element : delta) element -= value;
    return estimate_derived(value, std::move(delta), replicas);
}

Estimate estimate_ratio(std::span<const double> x, std::span<const double> y) {
    return estimate_ratio(x, y, {});
}

Estimate estimate_ratio(std::span<const double> x, std::span<const double> y, Replicas replicas) {
    if (x.size() != y.size()) throw std::invalid_argument("a ratio of series of unequal lengths");
    if (x.empty()) return {};
    const double mean_x = mean(x);
    const double mean_y = mean(y);
    const double ratio = mean_x / mean_y;
    // δ(x/y) = (δx − (x/y) δy) / y
    std::vector<double> delta(x.size());
    for (std::size_t i = 0; i < x.size(); ++i) {
        delta[i] = ((x[i] - mean_x) - ratio * (y[i] - mean_y)) / mean_y;
    }
    return estimate_derived(ratio, std::move(delta), replicas);
}

}  // namespace pfhmc
