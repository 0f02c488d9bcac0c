// Functions of means over measured fields, with their fluctuations carried along to first order.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "host/analysis/gamma_method.hpp"
#include "host/analysis/stream.hpp"

namespace pfhmc {

/// Those that are combined must be of one Sample.
struct Observable {
    double value = 0;
    std::vector<double> delta;  ///< each field's contribution to the value's deviation

    /// f of this, given f(value) and f′(value).
    Observable mapped(double f, double derivative) const;
};

Observable operator+(Observable a, const Observable& b);
Observable operator-(const Observable& a, const Observable& b);
Observable operator*(double factor, const Observable& a);
Observable operator*(const Observable& a, const Observable& b);
Observable operator/(const Observable& a, const Observable& b);

/// Some of the fields of one or more replicas. It refers to the streams.
class Sample {
public:
    using Choice = std::function<bool(const MeasuredField&)>;

    /// With `reweighted`, of the chosen fields only those that have a weight.
    Sample(std::span<const Stream> streams, bool reweighted, const Choice& choose);

    const std::vector<const MeasuredField*>& fields() const { return fields_; }
    /// The mean number of trajectories from one field to the next.
    double spacing() const { return spacing_; }

    /// ⟨O⟩, or ⟨O w⟩/⟨w⟩.
    Observable mean(const std::function<double(const MeasuredField&)>& of) const;
    /// An observable of a part of these fields, as one of them all. It keeps its correlations with
    /// those of other parts.
    Observable widened(const Observable& observable, const Sample& part) const;
    const Timeline& timeline() const { return timeline_; }
    /// With τ_int and the window in trajectories.
    Estimate estimate(const Observable& observable) const;
    /// 0 where there is none.
    double error(const Observable& observable) const;

private:
    std::vector<const MeasuredField*> fields_;
    Timeline timeline_;
    std::vector<double> weights_;  ///< with the mean 1
    double spacing_ = 1;
};

}  // namespace pfhmc
