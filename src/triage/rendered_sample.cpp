#include "triage/rendered_sample.h"

#include <nlohmann/json.hpp>

#include "report/words/thread.h"
#include "support/text.h"

namespace gca {
namespace {

using EventJson = nlohmann::json;

uint64_t numberAfterHexPrefix(std::string_view text) {
  const size_t prefix = text.rfind("0x");
  return prefix == std::string_view::npos ? 0 : parseNumber(text.substr(prefix + 2), 16).value_or(0);
}

Site siteOfEventFrame(const EventJson& frame) {
  Site site{.address = Address(numberAfterHexPrefix(frame.value("instruction_addr", ""))),
            .name = {.symbol = frame.value("symbol", ""),
                     .module = frame.value("module", ""),
                     .file = frame.value("filename", ""),
                     .line = frame.value("lineno", uint64_t{0})},
            .image = frame.value("package", ""),
            .authorship = frame.value("in_app", false) ? Authorship::Own : Authorship::Library};
  // The event has the frame's title, which is "0x1f" or "app+0x1f" for code with no name.
  const std::string title = frame.at("function");
  const std::string qualifier = site.name.module + ".";
  if (title.starts_with("0x") || title.starts_with(site.image + "+0x")) {
    site.offset = numberAfterHexPrefix(title);
  } else if (site.name.module.empty()) {
    site.name.function = title;
  } else if (!title.starts_with(qualifier)) {
    site.meaning = title;
  } else if (title != qualifier + "?") {
    site.name.function = title.substr(qualifier.size());
  }
  return site;
}

std::vector<Frame> framesOfEvent(const EventJson& owner) {
  std::vector<Frame> frames;
  if (!owner.contains("stacktrace")) return frames;
  for (const EventJson& frame : owner["stacktrace"].at("frames"))
    frames.push_back({.site = std::make_shared<Site>(siteOfEventFrame(frame))});
  std::ranges::reverse(frames);
  return frames;
}

HaskellThreadReport threadOfEvent(const EventJson& stored) {
  HaskellThreadReport thread{
      .id = stored.at("id"), .isMain = stored.at("main"), .frames = framesOfEvent(stored)};
  const std::string title = stored.at("name");
  if (const size_t quote = title.find('"'); quote != std::string::npos)
    thread.label = title.substr(quote + 1, title.rfind('"') - quote - 1);
  for (uint8_t number = 0; number < static_cast<uint8_t>(ThreadStatus::Unknown); ++number) {
    if (statusName(ThreadStatus{number}) == stored.at("state").get<std::string>())
      thread.status = ThreadStatus{number};
  }
  return thread;
}

Sample sampleOfEvent(const EventJson& event, const std::string& signature) {
  const EventJson& tags = event.at("tags");
  const EventJson& extra = event.at("extra");
  const EventJson& exception = event.at("exception").at("values").at(0);
  Sample sample{.eventId = event.at("event_id"),
                .kind = tags.at("kind"),
                .signal = exception.at("type"),
                .time = event.value("timestamp", ""),
                .processName = tags.value("executable", ""),
                .arch = tags.at("arch"),
                .ghcVersion = tags.value("ghc_version", ""),
                .runtime = extra.at("runtime"),
                .haskellThreadCount = extra.at("haskell_threads"),
                .summary = {exception.at("value"), signature},
                .evidence = extra.value("evidence", ""),
                .stack = framesOfEvent(exception)};
  for (const EventJson& thread : event.at("threads").at("values"))
    sample.otherThreads.push_back(threadOfEvent(thread));
  for (const EventJson& image : event.at("debug_meta").at("images")) {
    const Address base(numberAfterHexPrefix(image.at("image_addr").get<std::string>()));
    const std::string buildId = image.at("code_id");
    sample.modules.push_back({.path = image.at("code_file"),
                              .buildId = buildId,
                              .range = {base, base + image.at("image_size").get<uint64_t>()},
                              .isExecutable = sample.modules.empty()});
    // The debug ID of an ELF file has its first bytes reversed.
    sample.buildIdsAreUuids =
        buildId.size() == 32 && image.at("debug_id").get<std::string>().starts_with(buildId.substr(0, 8));
  }
  return sample;
}

/// The event does not say which frames are C and which are Haskell, so this is a plain list, not a mixed
/// trace.
std::string listOfFrames(const Sample& sample) {
  std::string text = formatText("{}\n{}\n\n", sample.signature, sample.runtime);
  for (const Frame& frame : sample.stack) {
    const Site& site = *frame.site;
    const bool mayBeData = site.image.empty() && site.isNameless();
    text += formatText("  {}  {}\n",
                       mayBeData              ? "[redacted]"
                       : site.meaning.empty() ? site.title()
                                              : site.meaning,
                       site.location());
  }
  return text;
}

}  // namespace

Sample migrateRenderedSample(const std::string& signature, const std::string& text,
                             const std::string& event) {
  Sample sample;
  try {
    sample = sampleOfEvent(EventJson::parse(event), signature);
  } catch (const EventJson::exception&) {
    sample = {};
  }
  sample.signature = signature;
  sample.storedText = {text, listOfFrames(sample)};
  sample.storedEvent = event;
  return sample;
}

}  // namespace gca
