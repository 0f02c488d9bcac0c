// The gauge files that `pfhmc measure` is given: what each is of, and how it is measured.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "host/io/gauge_file.hpp"
#include "host/run/folder_labels.hpp"
#include "host/simulation.hpp"
#include "tools/cli/commands.hpp"

namespace pfhmc {

struct FieldFile {
    std::filesystem::path path;
    GaugeFileInfo info;  ///< its label is completed from its run and from the config
    /// From our own label, else the last digits of the name, else the header: other codes' headers
    /// often have one number for all fields.
    std::optional<std::int64_t> trajectory;
};

/// Collective throughout.
class FieldMeasurer {
public:
    /// Checks the options and the header of every file. Throws InputError.
    FieldMeasurer(const MeasureOptions& options, Communicator& world);

    const std::vector<FieldFile>& files() const { return files_; }
    /// The config, with the flags over it and with this file's lattice. With no config the noise
    /// has the seed of the file's chain.
    Config config_for(const FieldFile& file) const;

    /// Reads the links, and returns their plaquette.
    double load(const FieldFile& file);
    /// Of the links last loaded.
    Measurements measure(std::int64_t trajectory, const std::function<void(double)>& progress = {});
    std::string backend() const { return backend_; }

private:
    FieldFile inspect(const std::filesystem::path& path);
    void take_label_of_run(FieldFile& file);
    void compare_seeds(const std::filesystem::path& folder);
    void compare_actions(const FieldFile& file);
    void warn_once(const std::string& warning);

    const MeasureOptions& options_;
    Communicator& world_;
    Printer printer_;
    bool has_config_;
    Config given_;
    FolderLabels labels_;  ///< on rank 0
    std::vector<FieldFile> files_;
    std::set<std::string> warned_;
    Config loaded_;
    std::unique_ptr<Simulation> simulation_;
    std::string backend_;
};

}  // namespace pfhmc
