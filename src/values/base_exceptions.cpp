#include "values/base_exceptions.h"

#include "values/strings.h"

namespace gca {
namespace {

struct ShownAs {
  std::string_view name;
  std::string_view text;
};

/// Keyed by constructor name.
constexpr auto fixedTexts = std::to_array<ShownAs>({
    {"Overflow", "arithmetic overflow"},
    {"Underflow", "arithmetic underflow"},
    {"LossOfPrecision", "loss of precision"},
    {"DivideByZero", "divide by zero"},
    {"Denormal", "denormal"},
    {"RatioZeroDenominator", "Ratio has zero denominator"},
    {"StackOverflow", "stack overflow"},
    {"HeapOverflow", "heap overflow"},
    {"ThreadKilled", "thread killed"},
    {"UserInterrupt", "user interrupt"},
    {"BlockedIndefinitelyOnMVar", "thread blocked indefinitely in an MVar operation"},
    {"BlockedIndefinitelyOnSTM", "thread blocked indefinitely in an STM transaction"},
    {"AllocationLimitExceeded", "allocation limit exceeded"},
    {"Deadlock", "<<deadlock>>"},
    {"FixIOException", "cyclic evaluation in fixIO"},
    {"NonTermination", "<<loop>>"},
    {"NestedAtomically", "Control.Concurrent.STM.atomically was nested"},
});

/// Keyed by constructor name. The exception's string is shown after this text, unless it is empty.
constexpr auto arrayErrors = std::to_array<ShownAs>({
    {"IndexOutOfBounds", "array index out of range"},
    {"UndefinedElement", "undefined array element"},
});

/// The constructors of IOErrorType.
constexpr auto ioErrorTypes = std::to_array<ShownAs>({
    {"AlreadyExists", "already exists"},
    {"NoSuchThing", "does not exist"},
    {"ResourceBusy", "resource busy"},
    {"ResourceExhausted", "resource exhausted"},
    {"EOF", "end of file"},
    {"IllegalOperation", "illegal operation"},
    {"PermissionDenied", "permission denied"},
    {"UserError", "user error"},
    {"UnsatisfiedConstraints", "unsatisfied constraints"},
    {"SystemError", "system error"},
    {"ProtocolError", "protocol error"},
    {"OtherError", "failed"},
    {"InvalidArgument", "invalid argument"},
    {"InappropriateType", "inappropriate type"},
    {"HardwareFault", "hardware fault"},
    {"UnsupportedOperation", "unsupported operation"},
    {"TimeExpired", "timeout"},
    {"ResourceVanished", "resource vanished"},
    {"Interrupted", "interrupted"},
});

/// The exception types that wrap one string and show it unchanged. Some are newtypes, and some have been both
/// a newtype and a data type.
constexpr auto stringExceptions =
    std::to_array<std::string_view>({"ErrorCall", "AssertionFailed", "PatternMatchFail", "RecSelError",
                                     "RecConError", "RecUpdError", "NoMethodError", "TypeError"});

std::string_view textFor(std::span<const ShownAs> table, std::string_view name) {
  const auto found = std::ranges::find(table, name, &ShownAs::name);
  return found == table.end() ? "" : found->text;
}

}  // namespace

std::string_view BaseExceptions::fixedText(std::string_view constructor) {
  return textFor(fixedTexts, constructor);
}

std::string BaseExceptions::textOf(Address string) {
  constexpr size_t longest = 8192;
  return readString(rts_, code_, constructors_, string, longest);
}

std::string BaseExceptions::textOrHole(Address string) {
  const std::string text = textOf(string);
  return text.empty() && !constructors_.isStandard(rts_.valueAt(string), "[]", 0) ? "_" : text;
}

std::string BaseExceptions::showIOException(const Closure& exception) {
  enum : uint8_t { Handle, Type, Location, Description, Errno, FileName, Count };
  const std::vector<Closure> fields = constructors_.fieldsOf(exception);
  if (fields.size() != Count) return "";
  const auto textIn = [&](const Closure& holder, unsigned field) {
    return textOrHole(constructors_.pointerIn(holder, field));
  };
  std::vector<std::string> parts;
  if (constructors_.isStandard(fields[FileName], "Just", 1)) {
    parts.push_back(textIn(fields[FileName], 0));
  } else if (!constructors_.isStandard(fields[FileName], "Nothing", 0)) {
    parts.emplace_back("_");
  } else if (constructors_.isStandard(fields[Handle], "Just", 1)) {
    const Closure handle = constructors_.fieldsOf(fields[Handle]).front();
    const bool named =
        constructors_.isOfBase(handle, "FileHandle") || constructors_.isOfBase(handle, "DuplexHandle");
    parts.push_back(formatText("{{handle: {}}}", named ? textIn(handle, 0) : "_"));
  }
  if (std::string location = textIn(exception, Location); !location.empty())
    parts.push_back(std::move(location));
  const std::string_view type = textFor(ioErrorTypes, constructors_.nameOf(fields[Type]).name);
  parts.emplace_back(type.empty() ? "_" : type);
  const std::string description = textIn(exception, Description);
  return formatText("{}{}", join(parts, ": "), description.empty() ? "" : formatText(" ({})", description));
}

std::string BaseExceptions::show(std::string_view type, const Closure& exception) {
  if (type == "Timeout") return "<<timeout>>";
  if (type == "CompactionFailed") return "compaction failed: " + textOrHole(exception.address);
  const ConstructorName& constructor = constructors_.nameOf(exception);
  const std::string& name = constructor.name;
  const std::vector<Closure> fields = constructors_.fieldsOf(exception);
  if (!fields.empty() && isModuleOfBase(constructor.module) &&
      (name == "ErrorCallWithLocation" || std::ranges::count(stringExceptions, name) > 0))
    return textOf(constructors_.pointerIn(exception, 0));
  if (std::ranges::count(stringExceptions, type) > 0) return textOf(exception.address);
  if (!isModuleOfBase(constructor.module)) return "";
  if (name == "IOError") return showIOException(exception);
  if (const std::string_view error = textFor(arrayErrors, name); !error.empty() && !fields.empty()) {
    const std::string detail = textOrHole(constructors_.pointerIn(exception, 0));
    return formatText("{}{}{}", error, detail.empty() ? "" : ": ", detail);
  }
  return std::string(fixedText(name));
}

}  // namespace gca
