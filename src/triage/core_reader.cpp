#include "triage/core_reader.h"

#include <sstream>

#include "report/sentry.h"
#include "report/text_report.h"
#include "report/words/crash.h"
#include "session/session.h"
#include "support/clock.h"

namespace gca {
namespace {

std::string briefText(const ReportView& report) {
  constexpr size_t longest = 8000;
  std::ostringstream text;
  TextPage page(text, false);
  writeText(report, {.brief = true}, page);
  const std::string_view all = text.view();
  return all.size() <= longest ? text.str() : concat(all.substr(0, all.rfind('\n', longest) + 1), "...\n");
}

}  // namespace

std::string CoreJob::encode() const { return concat(key, " ", time ? concat(*time) : "", " ", path); }

CoreJob CoreJob::decode(const std::string& request) {
  const std::vector<std::string_view> parts = split(request, ' ');
  const auto time = parseNumber(parts.at(1));
  return {request.substr(parts[0].size() + parts[1].size() + 2), std::string(parts[0]),
          time ? std::optional(static_cast<int64_t>(*time)) : std::nullopt};
}

Outcome CoreReader::summarise(const CoreJob& job, Descriptor file) {
  FileStream input(std::move(file), job.path);
  UnpackedInput unpacked = unpackInput(input);
  if (!unpacked.core.file) throw InputError(concat("it ", whyNoCore(asBytes(unpacked.head))));
  if (job.time) unpacked.core.time = job.time;
  unpacked.core.folder = std::filesystem::path(job.path).parent_path();
  // A bundle brings its own files, which no other core needs.
  std::optional<FileFinder> own;
  if (!unpacked.programs.empty()) own.emplace(finder_.paths());
  FileFinder& finder = own ? *own : finder_;
  for (const auto& program : unpacked.programs) finder.hold(program);
  Session session(
      readCore({unpacked.core, unpacked.executable ? finder.open(unpacked.executable) : nullptr}, finder),
      catalog_, options_);
  const Process& process = session.process();
  const ReportView report(session.report());
  const Module* executable = process.executable();
  constexpr size_t sampleEventLimit = 12'000;
  return {{printable(job.path), report.signature, std::string(crashKindName(report.crash.kind)),
           printable(report.summary), process.time ? isoTime(*process.time) : "",
           printable(report.process.executable), executable == nullptr ? "" : executable->buildId,
           report.runtime.ghcVersion, report.formerSignature, signatureVersion},
          {briefText(report), sentryEvent(report, sampleEventLimit)}};
}

Outcome CoreReader::read(const CoreJob& job, Descriptor file) {
  try {
    return summarise(job, std::move(file));
  } catch (const std::bad_alloc&) {
    return {.core = {printable(job.path)}, .failure = "memory ran out. Lower --jobs"};
  } catch (const std::exception& error) {
    return {.core = {printable(job.path)}, .failure = printable(error.what())};
  }
}

}  // namespace gca
