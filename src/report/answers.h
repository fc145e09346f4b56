#pragma once

#include "model/answers.h"
#include "report/json_writer.h"
#include "report/text_page.h"
#include "report/view.h"

namespace gca {

/// `thread 4 "worker" waits to take MVar 0x4200104e10, in Main.step at Main.hs:7`.
std::string describeThread(const ExploredThread& thread, const Report& report);
/// The thread's status as JSON names it, or "os" for an OS thread that runs no Haskell thread.
std::string_view stateName(const ExploredThread& thread);
/// "threads 4, 7 and 3 more wait on it"; empty for none.
std::string describeWaiters(const std::vector<uint64_t>& waiters);

void writeText(const Answer& answer, const ReportView& report, TextPage& page);
/// Writes the member `result` of `docs/explore.schema.json`.
void writeJson(const Answer& answer, const ReportView& report, JsonWriter& json);

}  // namespace gca
