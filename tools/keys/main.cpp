// key_writer SOURCE_FOLDER [--check]: rewrites the schema and the manual's tables of keys, or fails
// if they are out of date.
#include <fmt/format.h>

#include <fstream>

#include "host/io/file.hpp"
#include "tools/keys/descriptions.hpp"

int main(int count, char** arguments) try {
    using namespace pfhmc;
    if (count < 2) throw std::runtime_error("usage: key_writer SOURCE_FOLDER [--check]");
    const std::filesystem::path root = arguments[1];
    const bool only_checks = count > 2;
    const auto update = [&](const char* name, const auto& fresh_from) {
        const std::string old = read_text_file(root / name, config_limits::file_bytes);
        const std::string fresh = fresh_from(old);
        if (fresh == old) return;
        if (only_checks) {
            throw std::runtime_error(
                fmt::format("{} is out of date. Build the target describe_keys.", name));
        }
        if (!(std::ofstream(root / name) << fresh << std::flush))
            throw std::runtime_error(fmt::format("cannot write {}", name));
    };
    update("configs/schema.json", [](const std::string&) { return config_schema(); });
    update("docs/config.md", with_key_tables);
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
}
