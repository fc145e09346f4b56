#include "triage/core_reader.h"

#include "report/sample.h"
#include "session/session.h"

namespace gca {

std::string CoreJob::encode() const {
  return formatText("{} {} {}", key, time ? formatText("{}", *time) : "", path);
}

CoreJob CoreJob::decode(const std::string& request) {
  const std::vector<std::string_view> parts = split(request, ' ');
  const auto time = parseNumber(parts.at(1));
  return {request.substr(parts[0].size() + parts[1].size() + 2), std::string(parts[0]),
          time ? std::optional(static_cast<int64_t>(*time)) : std::nullopt};
}

Outcome CoreReader::summarise(const CoreJob& job, Descriptor file) {
  FileStream input(std::move(file), job.path);
  UnpackedInput unpacked = unpackInput(input);
  if (!unpacked.core.file) throw InputError(formatText("it {}", whyNoCore(asBytes(unpacked.head))));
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
  const Module* executable = session.process().executable();
  Report report = session.report();
  CoreSummary core{.path = printable(job.path),
                   .signature = report.signature,
                   .executable = printable(report.process.executable),
                   .buildId = executable == nullptr ? "" : executable->buildId,
                   .ghcVersion = report.runtime.ghcVersion,
                   .method = signatureVersion};
  Sample sample = storableSampleOf(std::move(report));
  core.kind = sample.kind;
  core.summary = {printable(sample.summary.whole()), printable(sample.summary.constantPart())};
  core.time = sample.time;
  return {std::move(core), std::move(sample)};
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
