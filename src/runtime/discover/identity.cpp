#include "runtime/discover/identity.h"

#include <set>

#include "runtime/discover/printed_strings.h"

namespace gca {
namespace {

/// The runtime is linked last, so a search from the end reads little of a large program.
std::optional<size_t> findLast(Bytes bytes, std::string_view needle) {
  constexpr size_t stride = size_t{1} << 17U;
  for (size_t end = bytes.size(); end > 0; end -= std::min(end, stride)) {
    const size_t begin = end - std::min(end, stride);
    if (const auto found = findText(slice(bytes, begin, stride + needle.size()), needle))
      return begin + *found;
  }
  return std::nullopt;
}

/// Calls `visit(offset, text)` for each short C string that is wholly within `reach` of `centre`.
template <typename Visit>
void forStringsNear(Bytes bytes, size_t centre, size_t reach, Visit visit) {
  constexpr size_t longest = 40;
  const size_t begin = centre - std::min(centre, reach);
  const Bytes window = slice(bytes, 0, centre + std::min(reach, bytes.size()));
  for (size_t at = begin; at < window.size();) {
    const std::string_view text = textAt(window, at);
    if ((at > begin || at == 0) && at + text.size() < window.size() && !text.empty() &&
        text.size() <= longest)
      visit(at, text);
    at += text.size() + 1;
  }
}

std::optional<GhcVersion> releaseLike(std::string_view text) {
  if (text.size() < 5 || text[0] < '1' || text[0] > '9' || std::ranges::count(text, '.') < 2)
    return std::nullopt;
  const auto major = parseNumber(text.substr(0, text.find('.')));
  return major && *major >= 6 && *major <= 12 ? GhcVersion::parse(text) : std::nullopt;
}

/// Parses the tags of a way, such as "thr_debug_p".
std::optional<Way> parseWayTags(std::string_view tags) {
  Way way;
  for (const std::string_view tag : split(tags, '_')) {
    way.threaded |= tag == "thr";
    way.profiling |= tag == "p";
    way.debug |= tag == "debug";
    if (tag != "thr" && tag != "p" && tag != "debug" && tag != "v" && tag != "l" && tag != "dyn")
      return std::nullopt;
  }
  return way;
}

/// The way is a string such as "rts_thr", usually next to its label. But GNU ld merges it into any string
/// that ends with it, such as "HSrts_thr" in the Cabal library. It can then be found only through the code
/// that prints it.
std::optional<Way> printedWay(const Image& image, const Segment& data, size_t label) {
  std::optional<Way> way;
  const auto consider = [&](size_t, std::string_view text) {
    if (!way && text.starts_with("rts_")) way = parseWayTags(text.substr(4));
  };
  forStringsNear(data.bytes, label, 2048, consider);
  if (!way) {
    for (const std::string_view text : stringsUsedWith(image, data, label)) consider(0, text);
  }
  if (!way) forStringsNear(data.bytes, label, data.bytes.size(), consider);
  return way;
}

std::optional<GhcVersion> loneVersion(const std::vector<std::string_view>& texts) {
  std::set<GhcVersion> versions;
  for (const std::string_view text : texts) {
    if (const auto version = releaseLike(text)) versions.insert(*version);
  }
  return versions.size() == 1 ? std::optional(*versions.begin()) : std::nullopt;
}

/// Most linkers leave the version string next to the text that prints it. But lld shuffles strings, and GNU
/// ld merges it into any string that ends with it, such as "ghc-9.6.6".
std::optional<GhcVersion> printedVersion(const Image& image, const Segment& data, size_t label) {
  const auto within = [&](size_t reach) {
    std::vector<std::string_view> texts;
    forStringsNear(data.bytes, label, reach, [&](size_t, std::string_view text) {
      if (releaseLike(text)) texts.push_back(text);
    });
    return loneVersion(texts);
  };
  if (auto beside = within(128)) return beside;
  const size_t format = asText(slice(data.bytes, 0, label)).find_last_not_of(' ') + 1;
  if (auto printed = loneVersion(stringsUsedWith(image, data, format))) return printed;
  if (auto near = within(2048)) return near;
  return within(data.bytes.size());
}

std::optional<GhcVersion> versionInComments(std::string_view comments) {
  std::vector<std::string_view> texts;
  for (const std::string_view comment : split(comments, '\0')) {
    if (comment.starts_with("GHC ")) texts.push_back(comment.substr(4));
  }
  return loneVersion(texts);
}

}  // namespace

std::optional<RuntimeIdentity> identifyRuntime(const Image& image) {
  for (const Segment& data : image.stringData()) {
    const auto versionLabel = findLast(data.bytes, "(GHC version %s for %s)");
    const auto wayLabel =
        versionLabel ? findLast(data.bytes, std::string_view("RTS way\0", 8)) : std::nullopt;
    if (!versionLabel || !wayLabel) continue;
    RuntimeIdentity identity{versionInComments(image.compilerComments()), printedWay(image, data, *wayLabel)};
    if (!identity.version) identity.version = printedVersion(image, data, *versionLabel);
    return identity;
  }
  return std::nullopt;
}

std::optional<RuntimeIdentity> identifyRuntimeLibrary(std::string_view path) {
  std::string_view name = baseName(path);
  const size_t compiler = name.rfind("-ghc");
  if (!name.starts_with("libHSrts") || compiler == std::string_view::npos) return std::nullopt;
  const std::string_view version = name.substr(compiler + 4);
  name = name.substr(0, compiler);
  const size_t tags = name.find('_');
  return RuntimeIdentity{GhcVersion::parse(version.substr(0, version.rfind('.'))),
                         tags == std::string_view::npos ? Way{} : parseWayTags(name.substr(tags + 1))};
}

}  // namespace gca
