#include "report/named_addresses.h"

#include "report/json_report.h"
#include "report/rebuilt.h"

namespace gca {
namespace {

std::string describeNamedSite(const Site& site) {
  const Name& name = site.name;
  std::string text = name.module.empty() && name.function.empty() ? "?" : site.title();
  if (!site.location().empty()) text += formatText("  {}", site.location());
  if (text == "?" && !name.package.empty()) text += formatText("  in {}", name.package);
  if (name.namedBy == NamedBy::Inferred) text += "  (inferred)";
  if (!site.meaning.empty()) text += formatText("  ({})", site.meaning);
  return text;
}

}  // namespace

void writeJson(const NamedAddresses& named, JsonWriter& json) {
  json.object([&] {
    json.member("schema_version", schemaVersion);
    json.member("path", named.path);
    json.memberOrNull("build_id", named.buildId);
    json.rows("frames", named.addresses, [&](const NamedAddress& each) {
      if (each.sites.empty()) return json.member("address", each.address);
      const auto write = [&](const std::shared_ptr<const Site>& site) {
        Site asked = *site;
        asked.address = each.address;
        writePlaceMembers(asked, json);
        if (site->inlined) json.member("inlined", true);
      };
      write(each.sites.front());
      if (each.sites.size() > 1) json.rows("inlined_into", std::span(each.sites).subspan(1), write);
    });
    writeRebuilt(named.rebuilt, json);
    writeWarnings(named.warnings, json);
  });
}

void writeText(const NamedAddresses& named, TextPage& page) {
  for (const NamedAddress& each : named.addresses) {
    std::vector<std::string> parts;
    for (const auto& site : each.sites) parts.push_back(describeNamedSite(*site));
    page.line(formatText("{}  {}", each.address,
                         parts.empty() ? "?  (not in this file's code)" : join(parts, "  inlined into ")));
  }
}

}  // namespace gca
