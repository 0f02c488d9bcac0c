// A chain on the backend under test.
#pragma once

#include "host/hmc/verify.hpp"
#include "tests/support/environment.hpp"

namespace pfhmc::test {

using Overrides = std::vector<std::string>;

struct Chain {
    explicit Chain(const Config& config) : engine(config, world()), hmc(config, engine.workspace) {
        engine.start(config.hmc);
    }

    Engine engine;
    Hmc hmc;
};

}  // namespace pfhmc::test
