#include "analysis/redaction.h"

#include "analysis/death/fault.h"

namespace gca {
namespace {

class Redactor {
 public:
  explicit Redactor(const Process& process) : process_(process) {}

  void redact(Report& report) {
    redact(report.crash, report.osThread(report.crash.osThread));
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
      thread.label.clear();
      redact(thread.frames);
      redact(thread.stopReason);
      if (!thread.wait) continue;
      redact(thread.wait->object);
      std::erase_if(thread.wait->tvars, [&](Address tvar) { return isWild(tvar); });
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
    Fault& fault = crash.fault;
    crash.words.text.clear();
    // Outside every file, what was run as an instruction may be data.
    if (thread != nullptr && fault.handlerFrames < thread->frames.size() &&
        thread->frames[fault.handlerFrames].site->image.empty()) {
      fault.instruction.clear();
      fault.instructionBytes.clear();
    }
    redact(fault.address);
    // The distance would give the highest bytes of the address away.
    if (!fault.address) fault.distance.reset();
    if (crash.corruption) redact(crash.corruption->header);
    if (crash.exception && crash.exception->earlierThrower) crash.exception->earlierThrower->label.clear();
    redact(crash.signalOrigin);
  }

  const Process& process_;
};

}  // namespace

void redact(const Process& process, Report& report) { Redactor(process).redact(report); }

}  // namespace gca
