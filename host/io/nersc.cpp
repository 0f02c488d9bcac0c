// The NERSC header: lines of "KEY = value" between BEGIN_HEADER and END_HEADER.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "host/io/gauge_header.hpp"
#include "host/io/label_record.hpp"
#include "kernels/errors.hpp"

namespace pfhmc::io {
namespace {

constexpr std::uint64_t longest_header = 1 << 16;

class NerscKeys {
public:
    explicit NerscKeys(const File& file) {
        const std::string text = file.read_text_at(0, std::min(file.size(), longest_header));
        for (std::size_t end = text.find('\n'); end != text.npos; end = text.find('\n', length_)) {
            const auto line = trimmed(std::string_view(text).substr(length_, end - length_));
            length_ = end + 1;
            if (line == "END_HEADER") return;
            const std::size_t equals = line.find('=');
            if (equals == line.npos) continue;
            values_.emplace(trimmed(line.substr(0, equals)), trimmed(line.substr(equals + 1)));
        }
        throw InputError("truncated or damaged: its NERSC header has no line END_HEADER");
    }

    std::size_t header_bytes() const { return length_; }

    std::optional<std::string> find(const std::string& key) const {
        const auto [first, last] = values_.equal_range(key);
        if (first == last) return std::nullopt;
        for (auto other = first; other != last; ++other) {
            if (other->second == first->second) continue;
            throw InputError(fmt::format("its NERSC header gives two values of {}", key));
        }
        return first->second;
    }

    /// For keys on which the links do not depend: the first value, or nothing.
    std::string_view note(const std::string& key) const {
        const auto [first, last] = values_.equal_range(key);
        return first == last ? std::string_view() : first->second;
    }

    std::string at(const std::string& key) const {
        if (auto value = find(key)) return std::move(*value);
        throw InputError(fmt::format("its NERSC header lacks {}", key));
    }

    std::vector<StatedValue> stated(const std::string& key) const {
        const std::optional<std::string> text = find(key);
        if (!text) return {};
        if (const auto value = parse_stated(*text)) return {*value};
        throw InputError(fmt::format("{} is {}, not a finite number", key, excerpt(*text)));
    }

private:
    std::multimap<std::string, std::string> values_;
    std::size_t length_ = 0;
};

Encoding encoding_of(const NerscKeys& keys) {
    Encoding encoding;
    const std::string datatype = keys.at("DATATYPE");
    if (datatype == "4D_SU3_GAUGE") {
        encoding.rows = 2;
    } else if (datatype != "4D_SU3_GAUGE_3x3") {
        throw InputError(
            fmt::format("DATATYPE is {}, not 4D_SU3_GAUGE or 4D_SU3_GAUGE_3x3", excerpt(datatype)));
    }
    // The default is MILC's, and the byte order of a bare IEEE32 or IEEE64 is Grid's.
    const std::string name = keys.find("FLOATING_POINT").value_or("IEEE32BIG");
    const bool single = name.starts_with("IEEE32");
    const std::string order = name.substr(std::min<std::size_t>(6, name.size()));
    if (!(single || name.starts_with("IEEE64")) ||
        !(order.empty() || order == "BIG" || order == "LITTLE")) {
        throw InputError(fmt::format(
            "FLOATING_POINT is {}, not IEEE32 or IEEE64 followed by BIG or LITTLE", excerpt(name)));
    }
    encoding.precision = single ? Precision::Single : Precision::Double;
    encoding.order = order == "BIG" ? std::endian::big : std::endian::little;
    return encoding;
}

}  // namespace

GaugeHeader read_nersc_header(const File& file) {
    const NerscKeys keys(file);
    GaugeHeader header;
    header.format = GaugeFormat::Nersc;
    header.encoding = encoding_of(keys);
    for (int axis = 0; axis < 4; ++axis) {
        const std::string key = fmt::format("DIMENSION_{}", axis + 1);
        header.lattice[axis] = parse_integer(keys.at(key), key);
    }
    header.payload_offset = keys.header_bytes();
    header.payload_bytes = file.size() - keys.header_bytes();
    header.checksum_kind = ChecksumKind::Nersc;
    header.checksum.word_sum = parse_hexadecimal(keys.at("CHECKSUM"), "CHECKSUM");
    header.plaquettes = keys.stated("PLAQUETTE");
    header.link_traces = keys.stated("LINK_TRACE");
    const std::string_view label = keys.note("PFHMC_LABEL");
    if (label.empty() || !decode_label(label, header)) {
        header.trajectory = trajectory_number(keys.note("SEQUENCE_NUMBER"));
        const std::string_view id = keys.note("ENSEMBLE_ID");
        header.label.ensemble = foreign_name(id.empty() ? keys.note("ENSEMBLE_LABEL") : id);
    }
    return header;
}

Frame nersc_frame(const FieldSummary& field) {
    std::string text = "BEGIN_HEADER\n";
    const auto add = [&](std::string_view key, const auto& value) {
        text += fmt::format("{} = {}\n", key, value);
    };
    add("HDR_VERSION", "1.0");
    add("DATATYPE", "4D_SU3_GAUGE_3x3");
    add("STORAGE_FORMAT", "1.0");
    for (int axis = 0; axis < 4; ++axis) {
        add(fmt::format("DIMENSION_{}", axis + 1), field.lattice[axis]);
    }
    add("LINK_TRACE", fmt::format("{:.12f}", field.averages.link_trace));
    add("PLAQUETTE", fmt::format("{:.12f}", field.averages.plaquette));
    for (int axis = 0; axis < 4; ++axis) {
        add(fmt::format("BOUNDARY_{}", axis + 1), axis == 3 && field.open ? "OPEN" : "PERIODIC");
    }
    add("CHECKSUM", fmt::format("{:08x}", field.checksum.word_sum));
    add("ENSEMBLE_ID", plain_name(field.label.ensemble));
    add("ENSEMBLE_LABEL", plain_name(field.label.ensemble));
    add("SEQUENCE_NUMBER", field.trajectory);  // Grid aborts without it.
    if (field.label != FieldLabel{})
        add("PFHMC_LABEL", encode_label(field.label, field.trajectory));
    add("CREATOR", "pfhmc");
    add("FLOATING_POINT",
        field.encoding.precision == Precision::Double ? "IEEE64BIG" : "IEEE32BIG");
    return {text + "END_HEADER\n", {}};
}

}  // namespace pfhmc::io
