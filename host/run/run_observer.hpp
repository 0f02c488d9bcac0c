// What a run tells its user while it goes. Called on rank 0 alone.
#pragma once

#include <cstdint>
#include <string>

#include "host/folder/journal.hpp"
#include "host/records.hpp"

namespace pfhmc {

struct ChainProgress {
    std::int64_t trajectory = 0;  ///< the one in hand
    std::int64_t target = 0;
    AcceptCount accepts;         ///< counted over the whole chain
    double typical_seconds = 0;  ///< the time of a trajectory; 0 if unknown
};

class RunObserver {
public:
    virtual ~RunObserver() = default;
    virtual void note(const std::string& line) = 0;
    virtual void warn(const std::string& line) = 0;
    /// Called often; `seconds` have gone into the trajectory so far.
    virtual void advanced(const ChainProgress& progress, double fraction, double seconds) = 0;
    virtual void finished(const ChainProgress& progress, const TrajectoryRecord& record) = 0;
};

}  // namespace pfhmc
