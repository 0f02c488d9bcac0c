#include "tools/keys/descriptions.hpp"

namespace pfhmc {
namespace {

/// Those rules of host/config/rules.hpp that a schema can state, so that an editor shows them.
constexpr const char* rules_between_keys = R"({
  "properties": {
    "gauge": {"not": {"required": ["action", "c1"]}},
    "quarks": {"items": {
      "properties": {"filters": {"items": {
        "oneOf": [{"required": ["polynomial"]}, {"required": ["kappa"]}, {"required": ["rho"]},
                  {"required": ["cut"]}]}}},
      "allOf": [
        {"if": {"properties": {"flavours": {"const": 1}}, "required": ["flavours"]},
         "then": {"properties": {"mu": {"const": 0}}}},
        {"if": {"required": ["mu_delta"]},
         "then": {"properties": {"mu": {"not": {"const": 0}}}, "required": ["mu"]}},
        {"if": {"properties": {"mu": {"const": 0}}},
         "else": {"properties": {"twisted_mass": {"const": 0}, "mu0": {"const": 0}}}},
        {"anyOf": [{"properties": {"twisted_mass": {"const": 0}}},
                   {"properties": {"mu0": {"const": 0}}}]}],
      "if": {"anyOf": [{"properties": {"flavours": {"const": 1}}, "required": ["flavours"]},
                       {"required": ["mu_delta"]}]},
      "then": {"properties": {
        "twisted_mass": {"const": 0}, "mu0": {"const": 0},
        "filters": {"items": {"not": {"anyOf": [{"required": ["kappa"]}, {"required": ["rho"]}]}}}}},
      "else": {
        "not": {"required": ["range"]},
        "properties": {"filters": {"items": {"not": {"required": ["cut"]}}}}}}},
    "output": {
      "if": {
        "properties": {"format": {"pattern": "^ *[Oo][Pp][Ee][Nn][Qq][Cc][Dd] *$"}},
        "required": ["format"]},
      "then": {"properties": {"precision": {"const": 64}}}}},
  "if": {"properties": {"hmc": {"not": {"required": ["tune"]}}}},
  "then": {
    "$comment": "Only a run that tunes itself can do without steps and ranges.",
    "properties": {
      "gauge": {"required": ["steps"]},
      "quarks": {"items": {
        "required": ["steps"],
        "properties": {"filters": {"items": {"required": ["steps"]}}},
        "if": {"anyOf": [{"properties": {"flavours": {"const": 1}}, "required": ["flavours"]},
                         {"required": ["mu_delta"]}]},
        "then": {"required": ["range"]}}}}}
})";

/// A link becomes its text, and bold type plain.
std::string without_markup(std::string_view markdown) {
    std::string text(markdown);
    for (std::size_t at; (at = text.find("](")) != std::string::npos;) {
        text.erase(at, text.find(')', at) - at + 1);
        text.erase(text.rfind('[', at - 1), 1);
    }
    std::erase(text, '*');
    return text;
}

Json schema_of(const Key& key);

Json schema_of(const Keys& keys) {
    Json schema{{"type", "object"}};
    for (const Key& key : keys) schema["properties"][std::string(key.name)] = schema_of(key);
    for (const Key& key : keys) {
        if (is_required(key)) schema["required"].push_back(key.name);
    }
    schema["additionalProperties"] = false;
    return schema;
}

Json schema_of(const Key& key) {
    std::string description = without_markup(key.meaning) + ".";
    if (key.default_text) description += " Default: " + without_markup(*key.default_text) + ".";
    Json schema{{"description", description}};
    if (key.section.is_list) {
        schema.update(
            {{"type", "array"}, {"items", schema_of(key.keys)}, {"maxItems", key.most_items}});
    } else {
        schema.update(key.is_section() ? schema_of(key.keys) : key.values.schema);
    }
    if (const Json value = fixed_default(key); !value.is_null()) schema["default"] = value;
    return schema;
}

/// What fits into a line stays on one.
std::string laid_out(const Json& value, const std::string& indent) {
    std::string text = json_text(value);
    if (!value.is_structured() || indent.size() + text.size() <= 90) return text;
    text.clear();
    for (const auto& item : value.items()) {
        text += (text.empty() ? "\n  " : ",\n  ") + indent;
        if (value.is_object()) text += json_text(item.key()) + ": ";
        text += laid_out(item.value(), indent + "  ");
    }
    return (value.is_object() ? "{" : "[") + text + "\n" + indent + (value.is_object() ? "}" : "]");
}

}  // namespace

bool is_required(const Key& key) {
    if (key.has(Trait::Optional) || key.section.is_list) return false;
    return key.has(Trait::Required) || key.has(Trait::RequiredToRun) ||
           std::ranges::any_of(key.keys, is_required);
}

Json fixed_default(const Key& key) {
    return key.member && !key.default_text && !is_required(key) ? key.values.spell(key.member.usual)
                                                                : Json();
}

std::string config_schema() {
    Json schema{{"$schema", "https://json-schema.org/draft/2020-12/schema"},
                {"title", "pfhmc config"},
                {"description",
                 "One Hybrid Monte Carlo run. `pfhmc check` also tests the rules that relate one "
                 "key to another, such as the order of filters."}};
    schema.update(schema_of(config_keys()));
    schema.merge_patch(Json::parse(rules_between_keys));
    return laid_out(schema, "") + "\n";
}

}  // namespace pfhmc
