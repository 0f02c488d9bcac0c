#include "host/analysis/folding.hpp"

#include <algorithm>
#include <cmath>

namespace pfhmc {

Folding::Folding(const Sample& sample, const Channel& channel, const std::optional<Interval>& bulk,
                 const Interval& distances)
    : sample_(sample),
      channel_(channel),
      slices_(std::ssize(channel(*sample.fields().front()).front().pion)),
      bulk_(bulk),
      distances_(distances) {
    for (const MeasuredField* field : sample.fields()) {
        const std::vector<Ray> all = rays(*field);
        contributors_ += all.empty() ? 0 : 1;
        for (const Ray& ray : all)
            mirrors_[mirror_of(ray)] += 1.0 / static_cast<double>(channel(*field).size());
    }
}

bool Folding::is_usable() const {
    const std::size_t count = sample_.fields().size();
    return contributors_ >= std::min(count, std::max(fewest_for_plateau, count / 4));
}

std::int64_t Folding::mirror_of(const Ray& ray) const {
    if (!bulk_) return slices_ / 2;
    return ray.second > 0 ? slices_ - 1 - ray.first->time : ray.first->time;
}

double Folding::image(double m, std::int64_t distance) const {
    const double exponent = -2 * m * static_cast<double>(distance);
    return bulk_ ? -std::expm1(exponent) : 1 + std::exp(exponent);
}

double Folding::decay(double m, std::int64_t d) const {
    const auto images = [&](std::int64_t at) {
        double sum = 0;
        for (const auto& [mirror, weight] : mirrors_) sum += weight * image(m, mirror - at);
        return sum;
    };
    return m + std::log(images(d) / images(d + 1));
}

Observable Folding::single_state(double m, std::int64_t d) const {
    return mean_over_rays([&](const Ray& ray) {
        const std::int64_t mirror = mirror_of(ray);
        // The boundary behind the source has its image too.
        const double behind = bulk_ ? image(m, slices_ - 1 - mirror) : 1;
        return std::exp(-m * static_cast<double>(d)) * image(m, mirror - d) * behind;
    });
}

std::vector<Folding::Ray> Folding::rays(const MeasuredField& field) const {
    std::vector<Ray> result;
    for (const SourceCorrelators& source : channel_(field)) {
        for (const int direction : {1, -1}) {
            const auto counts = [&](std::int64_t d) {
                if (!bulk_) return 2 * d <= slices_;
                const std::int64_t sink = source.time + direction * d;
                return sink >= bulk_->first && sink <= bulk_->last;
            };
            if (counts(distances_.first) && counts(distances_.last))
                result.emplace_back(&source, direction);
        }
    }
    return result;
}

Observable Folding::mean_over_rays(const std::function<double(const Ray&)>& of) const {
    return sample_.mean([&](const MeasuredField& field) {
        double sum = 0;
        for (const Ray& ray : rays(field)) sum += of(ray);
        return sum / static_cast<double>(channel_(field).size());
    });
}

Observable Folding::folded(std::int64_t d, std::vector<double> SourceCorrelators::*correlator,
                           int parity) const {
    return mean_over_rays([&](const Ray& ray) {
        const auto& [source, direction] = ray;
        const std::int64_t sink = (source->time + direction * d + slices_) % slices_;
        return (direction > 0 ? 1 : parity) * (source->*correlator).at(sink);
    });
}

}  // namespace pfhmc
