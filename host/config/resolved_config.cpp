#include "host/config/resolved_config.hpp"

#include "host/config/key.hpp"

namespace pfhmc {

Json resolved_json(Config config) {
    return write_keys(config_keys(), Place(config), is_written);
}

void drop_defaults(Json& object, const Json& defaults) {
    for (const auto& item : defaults.items()) {
        if (object.value(item.key(), Json()) == item.value()) object.erase(item.key());
    }
}

Json reusable_json(const Config& config) {
    Json root = resolved_json(config);
    drop_defaults(root["measure"],
                  {{"kappa", default_measured_kappa(config)},
                   {"source_time", default_source_time(config.lattice, config.time_boundary)}});
    std::error_code no_directory;
    const auto folder = std::filesystem::absolute(OutputConfig{}.directory, no_directory);
    drop_defaults(root["output"], {{"directory", folder.string()}});
    return root;
}

std::string resolved_config(const Config& config) {
    return json_text(resolved_json(config), 2) + "\n";
}

std::string reusable_config(const Config& config) {
    return json_text(reusable_json(config), 2) + "\n";
}

}  // namespace pfhmc
