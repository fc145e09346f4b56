#include "analysis/redaction.h"

#include "analysis/death/fault.h"

namespace gca {
namespace {

class Redactor {
 public:
  explicit Redactor(const Process& process) : process_(process) {}

  void redact(Report& report) {
    redact(report.crash, report.osThread(report.crash.osThread.value_or(0)));
    for (OsThreadReport& thread : report.osThreads) {
      // Any other register may hold a few bytes of text, or a number that is a secret.
      const Cpu& cpu = Cpu::of(process_.arch);
      std::erase_if(thread.registers, [&](const auto& entry) {
        return (entry.first != cpu.names[cpu.pc] && entry.first != cpu.names[cpu.sp]) ||
               isWild(Address(entry.second));
      });
      redact(thread.frames);
      redact(thread.stopReason);
    }
    for (HaskellThreadReport& thread : report.haskellThreads) {
      redact(thread.frames);
      redact(thread.stopReason);
      if (!thread.wait) continue;
      redact(thread.wait->object);
      std::erase_if(thread.wait->tvars, [&](Address tvar) { return isWild(tvar); });
    }
    for (Deadlock& deadlock : report.deadlocks) {
      for (std::string& link : deadlock.chain) redact(link);
      redact(deadlock.evidence);
    }
    for (Warning& warning : report.warnings) redact(warning.message);
  }

 private:
  /// To be mapped is not enough: most strings of five bytes are addresses in the runtime's reserve.
  bool isWild(Address value) const {
    if (distanceFromNull(process_.arch, value) || process_.moduleAt(value) != nullptr) return false;
    const Mapping* mapping = process_.mappingAt(value);
    return mapping == nullptr || !mapping->readable || mapping->blank ||
           (mapping->path.empty() && !process_.memory->holds(value));
  }

  void redact(std::optional<Address>& address) const {
    if (address && isWild(*address)) address.reset();
  }

  /// An offset in a file, as in "server+0x4a2f0", is no address.
  void redact(std::string& text) const {
    for (size_t at = 0; (at = text.find("0x", at)) != std::string::npos; ++at) {
      const size_t end = std::min(text.find_first_not_of("0123456789abcdef", at + 2), text.size());
      const auto value = parseNumber(std::string_view(text).substr(at + 2, end - at - 2), 16);
      if (value && (at == 0 || text[at - 1] != '+') && isWild(Address(*value)))
        text.replace(at, end - at, "[redacted]");
    }
  }

  void redact(std::vector<Frame>& frames) const {
    for (Frame& frame : frames) {
      if (frame.stackAddress && isWild(frame.stackAddress)) frame.stackAddress = Address();
      if (frame.site->image.empty() && isWild(frame.site->address)) {
        frame.site =
            std::make_shared<Site>(Site{.haskell = frame.site->haskell, .name = {.function = "[redacted]"}});
      }
    }
  }

  void redact(Crash& crash, const OsThreadReport* thread) const {
    // Outside every file, what was run as an instruction may be data.
    const bool ranData = thread != nullptr && crash.handlerFrames < thread->frames.size() &&
                         thread->frames[crash.handlerFrames].site->image.empty();
    if (ranData) {
      crash.instruction.clear();
      std::erase_if(crash.evidence, [](const std::string& sentence) { return contains(sentence, "`"); });
    }
    redact(crash.faultAddress);
    if (crash.corruption) redact(crash.corruption->header);
    redact(crash.summary);
    // The distance would give the highest bytes of the address away.
    if (const size_t end = crash.summary.rfind(pastHeapEnd);
        end != std::string::npos && !crash.faultAddress) {
      const size_t start = crash.summary.rfind(',', end) + 1;
      crash.summary.replace(start, end - start, " ");
    }
    for (std::string& sentence : crash.evidence) redact(sentence);
    for (std::string& sentence : crash.advice) redact(sentence);
  }

  const Process& process_;
};

}  // namespace

void redactWildWords(const Process& process, Report& report) { Redactor(process).redact(report); }

}  // namespace gca
