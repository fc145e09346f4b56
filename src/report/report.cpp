#include "report/report.h"

#include <algorithm>
#include <array>
#include <set>
#include <utility>

namespace gca {

std::string RuntimeReport::str() const {
  if (!haskell)
    return concat(mayBeHaskell ? "no runtime of GHC found, " : "not a Haskell program, ", archName(arch));
  std::string text =
      concat("GHC ", ghcVersion.empty() ? "of unknown version" : ghcVersion, ", ", archName(arch));
  if (threaded) text += *threaded ? ", threaded" : ", not threaded";
  if (profiling == true) text += ", profiling";
  if (debug == true) text += ", debug runtime";
  return text;
}

std::string_view crashKindName(CrashKind kind) {
  constexpr std::array<std::string_view, 13> names = {
      "foreign-code",   "haskell-code",    "garbage-collector", "finalizer", "c-stack-overflow",
      "runtime-error",  "external-signal", "snapshot",          "unknown",   "uncaught-exception",
      "stack-overflow", "heap-exhausted",  "memory-limit"};
  return names.at(static_cast<size_t>(kind));
}

std::string_view Wait::kindName() const {
  constexpr std::array<std::string_view, 9> names = {
      "take-mvar", "read-mvar", "put-mvar", "stm", "blackhole", "delay", "io", "foreign-call", "throw-to"};
  return names.at(static_cast<size_t>(kind));
}

std::string Wait::str(bool particulars) const {
  const std::string mvar = particulars && object ? concat("MVar ", *object) : "an MVar";
  const std::string other = particulars && thread ? concat("thread ", *thread) : "";
  const std::string holder = other.empty() ? "" : concat(", which ", other, " holds");
  switch (kind) {
    case Kind::TakeMVar:
      return concat("to take ", mvar, holder);
    case Kind::ReadMVar:
      return concat("to read ", mvar, holder);
    case Kind::PutMVar:
      return concat("to put into ", mvar);
    case Kind::BlackHole:
      return concat("for a thunk that ", other.empty() ? "another thread" : other, " is evaluating");
    case Kind::Delay:
      return "for a delay to end";
    case Kind::Io:
      return particulars && descriptor ? concat("for I/O on descriptor ", *descriptor) : "for I/O";
    case Kind::ForeignCall:
      return function.empty() ? "for a foreign call" : concat("for a foreign call of ", function);
    case Kind::ThrowTo:
      return concat("to throw an exception to ", other.empty() ? "another thread" : other);
    case Kind::Stm:
      break;
  }
  if (!particulars || tvars.empty()) return "in STM";
  constexpr size_t mostShown = 3;
  if (tvars.size() > mostShown) return concat("in STM on ", counted(tvars.size(), "TVar"));
  std::vector<std::string> shown;
  for (const Address tvar : tvars) shown.push_back(tvar.str());
  return concat("in STM on TVar", tvars.size() == 1 ? " " : "s ", join(shown, ", "));
}

std::string HaskellThreadReport::title() const {
  if (!label.empty()) return concat("thread ", id, " \"", label, "\"");
  return concat("thread ", id, isMain ? " (main)" : "");
}

const HaskellThreadReport* Report::haskellThread(uint64_t id) const {
  const auto found = std::ranges::lower_bound(haskellThreads, id, {}, &HaskellThreadReport::id);
  return found != haskellThreads.end() && found->id == id ? &*found : nullptr;
}

HaskellThreadReport* Report::haskellThread(uint64_t id) {
  return const_cast<HaskellThreadReport*>(std::as_const(*this).haskellThread(id));
}

const OsThreadReport* Report::osThread(uint64_t id) const {
  const auto found = std::ranges::find(osThreads, id, &OsThreadReport::id);
  return found == osThreads.end() ? nullptr : &*found;
}

bool selectThread(Report& report, std::string_view idOrLabel) {
  const auto id = parseNumber(idOrLabel);
  const bool hasLabel = std::ranges::find(report.haskellThreads, idOrLabel, &HaskellThreadReport::label) !=
                        report.haskellThreads.end();
  const bool byId = id && report.haskellThread(*id) != nullptr;
  std::erase_if(report.haskellThreads, [&](const HaskellThreadReport& thread) {
    if (byId) return thread.id != id;
    return hasLabel ? thread.label != idOrLabel : !(thread.isMain && idOrLabel == "main");
  });
  std::set<std::optional<uint64_t>> hosts;
  for (const HaskellThreadReport& thread : report.haskellThreads) hosts.insert(thread.osThread);
  if (hosts.empty()) hosts.insert(id);
  std::erase_if(report.osThreads, [&](const OsThreadReport& thread) { return !hosts.contains(thread.id); });
  return !report.haskellThreads.empty() || !report.osThreads.empty();
}

}  // namespace gca
