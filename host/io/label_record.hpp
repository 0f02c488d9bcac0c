// A field's label and number as the text in its file, ours and other writers'.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "host/io/gauge_header.hpp"

namespace pfhmc::io {

constexpr std::string_view label_type = "pfhmc-label";
constexpr std::string_view logical_name_prefix = "lfn://pfhmc/";

/// One line of JSON in ASCII.
std::string encode_label(const FieldLabel& label, std::int64_t trajectory);
/// Sets the header's label and trajectory. No field is lost for its label: one that is damaged or
/// too new gives a warning and false.
bool decode_label(std::string_view text, GaugeHeader& header);

/// An ensemble's name, percent-encoded as in a URL; "pfhmc" for none.
std::string plain_name(std::string_view ensemble);
/// The name in another writer's header, made printable; empty for none.
std::string foreign_name(std::string_view text);
/// It ends in the digest of the links, so no two fields share it.
std::string logical_file_name(const FieldSummary& field);

/// These give nothing but a positive number, since writers put 0 where they know none.
std::optional<std::int64_t> trajectory_number(std::string_view text);
/// The digits that follow the last `key`.
std::optional<std::int64_t> number_after(std::string_view text, std::string_view key);
/// From our "cfg_000020.openqcd" or openQCD's "H101r000n20".
std::optional<std::int64_t> number_in_name(std::string_view file_name);

}  // namespace pfhmc::io
