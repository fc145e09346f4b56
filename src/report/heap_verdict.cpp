#include "report/heap_verdict.h"

#include "report/json_report.h"
#include "report/text_report.h"
#include "report/words/heap_damage.h"

namespace gca {
namespace {

std::string_view bytePatternName(BytePattern pattern) {
  constexpr std::array<std::string_view, 5> names = {"", "zeros", "fill", "text", "fill"};
  return names.at(static_cast<size_t>(pattern));
}

void writeArrayMembers(const SuspectArray& array, JsonWriter& json) {
  constexpr std::array<std::string_view, 3> storages = {"moving", "pinned", "large"};
  json.member("address", array.address);
  json.member("bytes", array.size);
  json.member("storage", storages.at(static_cast<size_t>(array.storage)));
  json.member("overrun_bytes", array.overrun);
  json.member("overrun_exact", array.exact);
  json.member("holders", array.holders);
  json.memberOrNull("root", array.root);
}

std::span<const CorruptObject> firstCorrupt(const HeapVerdict& verdict, size_t most) {
  return std::span(verdict.corrupt).first(std::min(verdict.corrupt.size(), most));
}

}  // namespace

void writeText(const HeapVerdict& verdict, size_t maxObjects, TextPage& page) {
  const std::string checked = formatText("{} checked", counted(verdict.objectsChecked, "object"));
  if (!verdict.isCorrupt()) {
    page.line(formatText("No corrupt object: {}", checked), TextPage::Tone::Strong);
    return writeWarnings(verdict.warnings, page);
  }
  page.line(headlineOf(verdict), TextPage::Tone::Alarm);
  page.line(formatText("{}, {} corrupt", checked, withCommas(verdict.corruptCount)), TextPage::Tone::Faint);
  page.gap();
  constexpr size_t maxRuns = 5;
  for (const std::string& paragraph : describeDamage(verdict, maxRuns)) page.paragraph(paragraph, "  ");
  page.gap();
  const auto shown = firstCorrupt(verdict, maxObjects);
  for (const CorruptObject& object : shown)
    page.line(formatText("  {}  {}", object.address, summaryOf(object)));
  if (shown.size() < verdict.corruptCount)
    page.line(formatText("  ... and {} more: see --top", withCommas(verdict.corruptCount - shown.size())));
  writeWarnings(verdict.warnings, page);
  page.gap();
  page.paragraph(
      formatText("Next: {} `heap show --raw --at ADDRESS` opens a corrupt object.", adviceFor(verdict)),
      "  ");
}

void writeVerdictMembers(const HeapVerdict& verdict, size_t maxObjects, JsonWriter& json) {
  constexpr std::array<std::string_view, 5> flaws = {"header", "size", "pointer", "frame", "filling"};
  json.member("objects_checked", verdict.objectsChecked);
  json.member("cut_short", verdict.cutShort);
  json.member("corrupt_count", verdict.corruptCount);
  json.rows("corrupt", firstCorrupt(verdict, maxObjects), [&](const CorruptObject& object) {
    json.member("address", object.address);
    json.member("summary", summaryOf(object));
    json.member("flaw", flaws.at(static_cast<size_t>(object.flaw)));
    json.member("word", object.word);
    json.member("thread", object.thread);
  });
  json.rows("damage", verdict.damage, [&](const Damage& run) {
    const bool located = run.range.size() > 0;
    json.member("start", located ? std::optional(run.range.begin) : std::nullopt);
    json.member("end", located ? std::optional(run.range.end) : std::nullopt);
    json.memberOrNull("looks_like", bytePatternName(run.pattern));
    json.member("objects", run.objects);
    run.array ? json.key("array").row([&] { writeArrayMembers(*run.array, json); })
              : json.member("array", std::nullopt);
    json.memberIfAny("bytes", hexDigits(run.bytes));
  });
}

void writeJson(const HeapVerdict& verdict, JsonWriter& json) {
  json.object([&] {
    json.member("schema_version", schemaVersion);
    writeVerdictMembers(verdict, SIZE_MAX, json);
    writeWarnings(verdict.warnings, json);
  });
}

}  // namespace gca
