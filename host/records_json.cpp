#include "host/records_json.hpp"

#include <nlohmann/json.hpp>

namespace pfhmc {

void to_json(Json& json, const TermRecord& term) {
    json["name"] = term.name;
    json["evaluations"] = term.evaluations;
    json["n_mat"] = term.n_mat;
    json["hops"] = term.hops;
    json["force_avg"] = term.force_avg;
    json["force_max"] = term.force_max;
    json["n_mat_per_force"] = term.n_mat_per_force;
}

void to_json(Json& json, const TrajectoryRecord& record) {
    json["trajectory"] = record.trajectory;
    json["dH"] = record.dH;
    json["accepted"] = record.accepted;
    if (record.warmup) json["warmup"] = true;
    json["plaquette"] = record.plaquette;
    json["seconds"] = record.seconds;
    json["n_mat"] = record.n_mat;
    json["hops"] = record.hops;
    json["terms"] = record.terms;
}

void to_json(Json& json, const Reversibility& reversibility) {
    json["dH"] = reversibility.dH;
    json["links"] = reversibility.links;
}

void to_json(Json& json, const FlowPoint& point) {
    json["t"] = point.t;
    json["plaquette"] = point.plaquette;
    json["energy"] = point.energy;
    json["charge"] = point.charge;
}

void to_json(Json& json, const Measurements& measurements) {
    json["plaquette"] = measurements.plaquette;
    json["link_trace"] = measurements.link_trace;
    json["polyakov"] = Json::array({measurements.polyakov.real(), measurements.polyakov.imag()});
    if (measurements.spectrum) {
        json["lambda_min"] = measurements.spectrum->lambda_min;
        json["lambda_max"] = measurements.spectrum->lambda_max;
    }
    if (!measurements.pion.empty()) json["pion"] = measurements.pion;
    if (!measurements.flow.empty()) json["flow"] = measurements.flow;
}

void to_json(Json& json, const ProfileEntry& entry) {
    json["name"] = entry.name;
    json["calls"] = entry.calls;
    json["seconds"] = entry.seconds;
    if (entry.bytes > 0) json["bytes"] = entry.bytes;
    if (entry.flops > 0) json["flops"] = entry.flops;
}

void to_json(Json& json, const Profile& profile) {
    json["terms"] = profile.terms;
    json["kernels"] = profile.kernels;
}

std::string json_text(const Json& json, int indent) {
    return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

}  // namespace pfhmc
