#include "report/endings.h"

#include "report/heap_json.h"
#include "report/json_report.h"
#include "report/text_trace.h"
#include "report/words/heap_findings.h"

namespace gca {

std::string describeCall(const CallSite& call) {
  return formatText("{}, called at {}:{}:{}", call.function, call.file, call.line, call.column);
}

void writeThrow(const ReportView& report, bool verbose, TextPage& page) {
  const ThrownException& exception = *report.crash.exception;
  for (const HaskellThreadReport& thread : report.haskellThreads) {
    page.gap();
    page.line(formatText("{}{} Haskell {}", exception.rethrows > 0 ? "First thrown" : "Thrown",
                         exception.asynchronous ? " to" : " in", titleOf(thread)),
              TextPage::Tone::Strong);
    writeTrace(thread.frames, {verbose}, page);
    if (!thread.complete) writeStopReason(thread.stopReason, {verbose}, page);
    writeCostCentreStack(thread.costCentres, {verbose}, page);
  }
  if (exception.callStack.empty()) return;
  page.gap();
  page.line("The exception's call stack", TextPage::Tone::Strong);
  for (const CallSite& call : exception.callStack) page.line("  " + describeCall(call));
}

void writeTopOfCensus(const Census& census, TextPage& page) {
  const auto column = [](const std::string& text) { return rightAligned(" " + text, 13); };
  page.gap();
  page.line(formatText("{} is live, in {}. The largest shares:",
                       byteSize(census.objectBytes + census.keptBytes), counted(census.objects, "object")),
            TextPage::Tone::Strong);
  for (const CensusRow& row : census.rows)
    page.line(formatText("{}{}  {}", column(byteSize(row.bytes)), column(withCommas(row.count)), row.name));
  for (const std::string& finding : describeFindings(census)) page.paragraph("  " + finding, "  ");
}

void writeException(const ThrownException& exception, JsonWriter& json) {
  json.key("exception").object([&] {
    json.memberOrNull("type", exception.type);
    json.memberOrNull("module", exception.module);
    json.member("asynchronous", exception.asynchronous);
    json.member("rethrows", exception.rethrows);
    if (exception.endedOnlyThread) json.member("ended_only_thread", true);
    if (exception.loop) json.key("loop").row([&] { writePlaceMembers(*exception.loop, json); });
    json.rows("call_stack", exception.callStack,
              [&](const CallSite& call) { writeCallSiteMembers(call, json); });
  });
}

void writeTopOfCensus(const Census& census, JsonWriter& json) {
  json.member("live_bytes", census.objectBytes + census.keptBytes);
  writeCensusRows(census, json);
}

}  // namespace gca
