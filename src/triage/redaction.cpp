#include "triage/redaction.h"

#include <regex>

#include "support/text.h"
#include "triage/stored_event.h"

namespace gca {
namespace {

constexpr std::string_view hiddenNumber = "[redacted]";

/// As near to null as a report calls "a null pointer plus".
bool isNearNull(std::string_view digits) {
  constexpr uint64_t nullRegion = uint64_t{64} << 10U;
  const auto value = parseNumber(digits, 16);
  return value && (*value < nullRegion || 0 - *value < nullRegion);
}

/// Data that was taken for a pointer shows as a fault address, a header or a frame. So the only addresses
/// that stay are offsets in files, and those of MVars and TVars.
std::string withoutNumbers(const std::string& text) {
  static const std::regex number(
      R"((\+|MVar\s{1,9}|TVars?\s{1,9}(?:0x[0-9a-f]{1,16},\s{1,9}){0,2})?0x([0-9a-f]{1,16})|refused `[0-9a-f]{2,16}`)");
  std::string result;
  auto rest = text.begin();
  for (std::sregex_iterator match(text.begin(), text.end(), number), end; match != end; ++match) {
    if ((*match)[1].matched || isNearNull(match->str(2))) continue;
    result.append(rest, (*match)[0].first).append((*match)[2].matched ? "" : "refused ").append(hiddenNumber);
    rest = (*match)[0].second;
  }
  return result.append(rest, text.end());
}

/// A label may hold quotes, be wrapped, or be cut off. It is taken to reach to the last quote before the next
/// label or empty line, and with no such quote, all the way there.
std::string withoutLabels(const std::string& text) {
  static const std::regex opening(R"((thread\s{1,9}\d{1,20})\s{1,9}")");
  std::string result;
  size_t rest = 0;
  for (std::sregex_iterator match(text.begin(), text.end(), opening), end; match != end; ++match) {
    const size_t start = match->position() + match->length();
    const auto next = std::next(match);
    const size_t bound =
        std::min<size_t>(text.find("\n\n", start), next == end ? text.size() : next->position());
    const size_t closing = std::string_view(text).substr(start, bound - start).rfind('"');
    result.append(text, rest, match->position() - rest).append(match->str(1));
    rest = closing == std::string::npos ? bound : start + closing + 1;
  }
  return result.append(text, rest);
}

std::string withoutData(const std::string& text) { return withoutNumbers(withoutLabels(text)); }

/// The message is indented under its heading, and may have empty lines.
std::string withoutMessage(std::string text) {
  const size_t start = text.find("\nIts last words");
  if (start == std::string::npos) return text;
  size_t end = text.find('\n', start + 1);
  while (end < text.size() - 1 && (text[end + 1] == ' ' || text[end + 1] == '\n'))
    end = text.find('\n', end + 1);
  return text.erase(start, end - start);
}

void redactEvent(EventJson& event, const std::string& summary) {
  event.at("exception").at("values").at(0)["value"] = summary.substr(0, longestSentryText);
  const auto redactStack = [](EventJson& owner) {
    if (!owner.contains("stacktrace")) return;
    for (EventJson& frame : owner["stacktrace"].at("frames")) {
      const std::string function = frame.at("function");
      frame["function"] = withoutNumbers(function);
      // With no file and no name, it need not be code at all.
      if (!frame.contains("package") && frame["function"] != function) frame.erase("instruction_addr");
    }
  };
  redactStack(event["exception"]["values"][0]);
  for (EventJson& thread : event.at("threads").at("values")) {
    thread["name"] =
        concat("thread ", thread.at("id").get<uint64_t>(), thread.at("main") == true ? " (main)" : "");
    redactStack(thread);
  }
  if (EventJson& extra = event.at("extra"); extra.contains("evidence"))
    extra["evidence"] = withoutData(extra["evidence"]);
}

}  // namespace

void redact(TriageResult& result) {
  for (auto& [path, reason] : result.failed) reason = withoutNumbers(reason);
  for (auto& [signature, group] : result.groups) {
    if (group.cores.empty()) continue;
    for (auto& [path, core] : group.cores) core.summary = withoutData(core.summary);
    group.sample.text = withoutData(withoutMessage(group.sample.text));
    const std::string& summary = group.cores.begin()->second.summary;
    group.sample.sentryEvent = changedEvent(group, [&](EventJson& event) { redactEvent(event, summary); });
  }
}

}  // namespace gca
