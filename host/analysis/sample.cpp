#include "host/analysis/sample.hpp"

#include <cmath>
#include <numeric>
#include <utility>

namespace pfhmc {

Observable Observable::mapped(double f, double derivative) const {
    Observable result{f, delta};
    for (double& x : result.delta) x *= derivative;
    return result;
}

Observable operator+(Observable a, const Observable& b) {
    a.value += b.value;
    for (std::size_t i = 0; i < a.delta.size(); ++i) a.delta[i] += b.delta.at(i);
    return a;
}

Observable operator-(const Observable& a, const Observable& b) {
    return a + -1 * b;
}

Observable operator*(double factor, const Observable& a) {
    return a.mapped(factor * a.value, factor);
}

Observable operator*(const Observable& a, const Observable& b) {
    return (b.value * a + a.value * b).mapped(a.value * b.value, 1);
}

Observable operator/(const Observable& a, const Observable& b) {
    // δ(a/b) = (δa − (a/b) δb) / b
    const double ratio = a.value / b.value;
    return (a - ratio * b).mapped(ratio, 1 / b.value);
}

Sample::Sample(std::span<const Stream> streams, bool reweighted, const Choice& choose) {
    double span = 0;
    for (const Stream& stream : streams) {
        std::vector<std::int64_t> numbers;
        for (const MeasuredField& field : stream.measured) {
            if ((reweighted && !field.weight) || !choose(field)) continue;
            fields_.push_back(&field);
            numbers.push_back(field.trajectory);
            weights_.push_back(reweighted ? field.weight.value_or(1) : 1);
        }
        timeline_.add_replica(numbers, numbers.size());
        if (!numbers.empty()) span += static_cast<double>(numbers.back() - numbers.front());
    }
    if (span > 0) spacing_ = span / static_cast<double>(fields_.size() - timeline_.lengths.size());
    const double sum = std::accumulate(weights_.begin(), weights_.end(), 0.0);
    for (double& weight : weights_) weight = weight * static_cast<double>(weights_.size()) / sum;
}

Observable Sample::mean(const std::function<double(const MeasuredField&)>& of) const {
    if (fields_.empty()) return {NAN, {}};
    Observable result;
    for (const MeasuredField* field : fields_) result.delta.push_back(of(*field));
    // Summed about the first value, so that the mean of a constant is that constant.
    const double origin = result.delta.front();
    double sum = 0;
    for (std::size_t i = 0; i < fields_.size(); ++i)
        sum += weights_[i] * (result.delta[i] - origin);
    result.value = origin + sum / static_cast<double>(fields_.size());
    // δ(⟨Ow⟩/⟨w⟩) = w (O − ⟨Ow⟩/⟨w⟩) / ⟨w⟩
    for (std::size_t i = 0; i < fields_.size(); ++i) {
        result.delta[i] = weights_[i] * (result.delta[i] - result.value);
    }
    return result;
}

Observable Sample::widened(const Observable& observable, const Sample& part) const {
    Observable result{observable.value, std::vector<double>(fields_.size())};
    const double scale =
        static_cast<double>(fields_.size()) / static_cast<double>(part.fields_.size());
    // Each fluctuation is shared among the fields up to the next one of the part. Zeros between
    // them would hide the autocorrelation at the first lags, where the window would then close.
    std::size_t k = 0;
    const auto is_next = [&](std::size_t i) {
        return k < part.fields_.size() && fields_[i] == part.fields_[k];
    };
    std::size_t end = 0;
    for (const std::size_t length : timeline_.lengths) {
        std::size_t i = std::exchange(end, end + length);
        while (i < end && !is_next(i)) ++i;
        while (i < end) {
            const double delta = scale * observable.delta.at(k++);
            std::size_t first = i++;
            while (i < end && !is_next(i)) ++i;
            for (const auto count = static_cast<double>(i - first); first < i; ++first)
                result.delta[first] = delta / count;
        }
    }
    return result;
}

Estimate Sample::estimate(const Observable& observable) const {
    return estimate_in_time(observable.value, observable.delta, timeline_);
}

double Sample::error(const Observable& observable) const {
    return estimate_error(observable.value, observable.delta, timeline_)
        .uncertainty.value_or(Uncertainty{})
        .error;
}

}  // namespace pfhmc
