// What a saved field says that it is of.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace pfhmc {

/// Each part is empty where it is not known.
struct FieldLabel {
    std::string ensemble{};
    std::string action{};  ///< JSON text: the keys of a config that state the action
    std::optional<bool> warmup{};
    std::optional<std::uint64_t> seed{};

    bool operator==(const FieldLabel&) const = default;
};

}  // namespace pfhmc
