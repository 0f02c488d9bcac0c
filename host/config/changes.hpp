// The differences between two configs, or parts of them, as JSON.
#pragma once

#include <string>
#include <vector>

#include "host/records_json.hpp"

namespace pfhmc {

/// One setting with two values, as JSON text; "null" where it is absent.
struct Change {
    std::string key;  ///< such as quarks[0].steps
    std::string from;
    std::string to;
};

std::vector<Change> find_changes(const Json& from, const Json& to);

}  // namespace pfhmc
