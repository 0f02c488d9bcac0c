// The records of a simulation as JSON, with the keys that users' scripts rely on.
// `Json document = record;` finds these functions.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "host/records.hpp"

namespace pfhmc {

/// Keys stay in the order in which they were set.
using Json = nlohmann::ordered_json;

void to_json(Json& json, const TermRecord& term);
/// "warmup" appears only where it is true.
void to_json(Json& json, const TrajectoryRecord& record);
void to_json(Json& json, const Reversibility& reversibility);
void to_json(Json& json, const FlowPoint& point);
void to_json(Json& json, const SourceCorrelators& source);
/// "polyakov" is [re, im]. What was not measured is left out.
void to_json(Json& json, const ValenceQuark& quark);
void to_json(Json& json, const MesonCorrelators& meson);
void to_json(Json& json, const Measurements& measurements);
void to_json(Json& json, const ProfileEntry& entry);
void to_json(Json& json, const Profile& profile);

/// Doubles round-trip, and bytes that are not UTF-8 become U+FFFD. One line unless indented.
std::string json_text(const Json& json, int indent = -1);

/// The path of a number that JSON cannot hold, such as /terms/1/force_max, or nothing.
std::optional<std::string> find_non_finite(const Json& json);

}  // namespace pfhmc
