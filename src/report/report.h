#pragma once

#include "model/frame.h"
#include "report/heap_results.h"
#include "support/arch.h"
#include "support/clock.h"
#include "support/error.h"

namespace gca {

struct RuntimeReport {
  bool haskell = false;
  std::string ghcVersion;
  Arch arch = Arch::X86_64;
  std::optional<bool> threaded;
  std::optional<bool> profiling;
  std::optional<bool> debug;
  /// The table that fits; empty if none does.
  std::string layout;
  std::optional<uint64_t> capabilities;
  /// The address space that the heap has taken.
  std::optional<uint64_t> heapBytes;
  std::optional<uint64_t> collections;
  bool collecting = false;
  /// As `+RTS` takes them: "-A4m".
  std::vector<std::string> flags;
  /// The runtime was not found, but a file is missing that could have it.
  bool mayBeHaskell = false;

  /// "GHC 9.6.6, x86_64, threaded".
  std::string str() const;
};

struct ProcessReport {
  std::optional<uint64_t> pid;
  std::string name;
  std::string executable;
  /// When it stopped, in seconds since 1970, as near as `timeSource` tells.
  std::optional<int64_t> time;
  std::optional<double> cpuSeconds;
  /// From macOS.
  bool machO = false;
  /// Program data.
  std::vector<std::string> arguments;
  std::vector<std::string> environment;
  TimeSource timeSource = TimeSource::Clock;
};

struct Corruption {
  Address address;
  /// The word where its info pointer should be, unless that is redacted.
  std::optional<Address> header;
  std::optional<HeapObject> referrer;
  std::optional<HeapObject> before;
};

enum class CrashKind : uint8_t {
  ForeignCode,
  HaskellCode,
  GarbageCollector,
  Finalizer,
  CStackOverflow,
  RuntimeError,
  ExternalSignal,
  Snapshot,
  Unknown,
  /// These leave no core, so only `run` sees them.
  UncaughtException,
  StackOverflow,
  HeapExhausted,
  MemoryLimit,
};

/// "foreign-code", ...
std::string_view crashKindName(CrashKind kind);

/// Of the method behind `Crash::signature`. Signatures of different versions cannot be compared.
constexpr uint64_t signatureVersion = 1;

struct ThrownException {
  /// Empty if the program never evaluated it.
  std::string type;
  std::string module;
  /// Innermost first.
  std::vector<CallSite> callStack;
  /// It was thrown to the thread, by another or by the runtime.
  bool asynchronous = false;
  /// How often it was caught and thrown again.
  uint64_t rethrows = 0;
};

struct Crash {
  CrashKind kind = CrashKind::Unknown;
  /// The report's first sentence.
  std::string summary;
  /// The same for all cores of one bug.
  std::string signature;
  /// What happened, with nothing that differs from run to run: "write", "abort", "stack overflow".
  std::string cause = "unknown";
  /// How many of the crashed thread's innermost frames belong to a signal handler that ran after the fault.
  size_t handlerFrames = 0;
  /// Haskell code is to blame, but the fault was in a function of the C library that it called.
  bool inCLibrary = false;
  std::string signal;
  /// Linux's name for its `si_code`.
  std::string signalCode;
  std::optional<Address> faultAddress;
  /// "read", "write" or "jump".
  std::string access;
  std::string instruction;
  std::string cpuExtension;
  std::optional<uint64_t> alignment;
  bool raisedAgain = false;
  std::optional<uint64_t> senderPid;
  std::optional<uint64_t> osThread;
  std::optional<uint64_t> haskellThread;
  /// The dying words.
  std::string message;
  /// They could be had only with their `%` directives.
  bool messageIsFormat = false;
  std::optional<Corruption> corruption;
  /// The frames of `haskellThread` are then those of its first throw.
  std::optional<ThrownException> exception;
  std::optional<uint64_t> exitCode;
  /// Whole sentences: what the core shows, and what to try next.
  std::vector<std::string> evidence;
  std::vector<std::string> advice;
  /// What the signal itself calls for. It says more than `kind` does.
  std::string signalAdvice;

  /// The process did not die by its own doing, so no one thread is to blame.
  bool isHang() const {
    return kind == CrashKind::ExternalSignal || kind == CrashKind::Snapshot ||
           kind == CrashKind::HeapExhausted || kind == CrashKind::MemoryLimit;
  }
};

struct OsThreadReport {
  uint64_t id = 0;
  bool crashed = false;
  std::vector<std::pair<std::string, uint64_t>> registers;
  /// C and Haskell frames, innermost first.
  std::vector<Frame> frames;
  /// Why the walk ended before the thread's first function.
  std::string stopReason;
};

/// What a blocked thread waits on.
struct Wait {
  enum class Kind : uint8_t { TakeMVar, ReadMVar, PutMVar, Stm, BlackHole, Delay, Io, ForeignCall, ThrowTo };

  Kind kind = Kind::TakeMVar;
  /// The MVar, or the thunk under evaluation.
  std::optional<Address> object;
  std::vector<Address> tvars;
  /// The black hole's owner, the target of `throwTo`, or the thread that seems to hold the MVar.
  std::optional<uint64_t> thread;
  std::optional<uint64_t> descriptor;
  /// The C function that was called.
  std::string function;

  /// Program data: the value in a full MVar, or in each of `tvars`.
  std::vector<std::string> contents;

  std::string_view kindName() const;
  /// "on MVar 0x4200104e10", to follow "waits". Without `particulars` it fits many threads alike.
  std::string str(bool particulars = true) const;
};

struct HaskellThreadReport {
  uint64_t id = 0;
  std::string label;
  /// "running", "runnable", "mvar", "stm", "blackhole", "foreign-call", ...
  std::string status;
  std::optional<Wait> wait;
  std::optional<uint64_t> capability;
  /// The OS thread that it is running on, or is in a foreign call on.
  std::optional<uint64_t> osThread;
  bool bound = false;
  std::optional<uint64_t> boundOsThread;
  /// "unmasked", "masked-interruptible" or "masked-uninterruptible".
  std::string_view mask;
  bool isMain = false;
  /// One of the runtime's I/O and timer managers.
  bool runtimeOwn = false;
  /// The runtime started it to run finalizers, and has labelled it so.
  bool runsFinalizers = false;
  /// No thread that can still run can reach what it waits on.
  bool unreachable = false;
  /// A collection cannot start until this thread lets it.
  bool blocksCollection = false;

  std::vector<Frame> frames;
  /// Walked to its STOP_FRAME.
  bool complete = false;
  std::string stopReason;
  std::vector<CostCentre> costCentres;

  /// `thread 4 "main"`.
  std::string title() const;
};

struct Deadlock {
  /// Each waits for the next, and the last for the first.
  std::vector<uint64_t> threads;
  /// "black-hole", "mvar" or "unreachable".
  std::string_view kind;
  bool certain = false;
  /// One sentence for each thread.
  std::vector<std::string> chain;
  std::string evidence;
};

struct ModuleReport {
  std::string path;
  std::string buildId;
  AddressRange range;
  /// The file that was read for it; empty if none was found.
  std::string file;
  bool isExecutable = false;
};

struct MappingReport {
  AddressRange range;
  std::string permissions;
  std::string path;
  uint64_t bytesHeld = 0;
};

/// All that is known of one stopped process. Renderers see nothing else.
struct Report {
  ProcessReport process;
  RuntimeReport runtime;
  Crash crash;
  std::vector<OsThreadReport> osThreads;
  /// In the order of their ids.
  std::vector<HaskellThreadReport> haskellThreads;
  std::vector<Deadlock> deadlocks;
  /// Its largest rows, where the program ran out of memory.
  std::optional<Census> census;
  std::vector<ModuleReport> modules;
  std::vector<MappingReport> mappings;
  std::vector<Warning> warnings;
  /// Which build flag or file would give better names.
  std::string namingHint;

  const HaskellThreadReport* haskellThread(uint64_t id) const;
  HaskellThreadReport* haskellThread(uint64_t id);
  const OsThreadReport* osThread(uint64_t id) const;
};

/// Keeps only the threads with this id or label, and the OS threads that they are on. False if there is none.
bool selectThread(Report& report, std::string_view idOrLabel);

}  // namespace gca
