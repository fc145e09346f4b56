#pragma once

#include "model/fault.h"
#include "model/heap_damage.h"
#include "model/heap_results.h"
#include "model/threads.h"
#include "support/crash_reason.h"

namespace gca {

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
  /// Only `run` sees these, but for memory that the system refuses.
  UncaughtException,
  StackOverflow,
  HeapExhausted,
  MemoryLimit,
  Timeout,
};

struct FatalSignal {
  /// `Request` is a timer or a notice that the process had asked for.
  enum class Source : uint8_t { Unknown, Fault, Itself, OtherProcess, Request, Kernel };

  /// The system's names for the signal and its `si_code`. Only for display and signatures: decide by
  /// `reason`.
  std::string name;
  std::string code;
  Source source = Source::Unknown;
  std::optional<uint64_t> senderPid;
  std::optional<uint64_t> senderUid;
  std::optional<uint64_t> systemCall;
  CrashReason reason;
};

/// What the program, the runtime or the C library printed just before the process ended.
struct CrashMessage {
  /// `Runtime` is its internal error, and `RuntimeExit` any other error after which it exits. `Program` is
  /// any other C code.
  enum class Speaker { Nobody, Runtime, Assertion, CLibrary, RuntimeExit, CxxRuntime, Program };

  Speaker speaker = Speaker::Nobody;
  /// May be empty although the speaker is known.
  ProgramText text;
  /// Its arguments were lost, so it still has its `%` directives.
  bool isFormat = false;
  /// What rules and signatures go by: the format, or the condition of an assertion. It is never shown.
  std::string constant;
};

/// Whose code led to the death of a thread.
enum class Origin : uint8_t {
  Unknown,
  Collector,
  Runtime,
  CFinalizer,
  HaskellFinalizer,
  CFromHaskellFinalizer,
  ForeignThread,
  Haskell,
  CLibraryFromHaskell,
  CFromHaskell,
};

/// What lies before a corrupt object, or points at it.
struct Neighbour : HeapObject {
  enum class Kind : uint8_t { Object, Frame, TopLevel };

  Kind kind = Kind::Object;
  /// These two are set for an object.
  ClosureType type = ClosureType::Invalid;
  ObjectLabel label;
  /// The code of a frame, a function or a thunk, or the place of a top-level value.
  Site site;
};

struct Corruption {
  Address address;
  /// The word where its info pointer should be, unless that is redacted.
  std::optional<Address> header;
  std::optional<Neighbour> referrer;
  std::optional<Neighbour> before;
};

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
  /// The thread that threw it last.
  uint64_t lastThread = 0;
  /// It is a constant, which this other thread had thrown before.
  std::optional<HaskellThreadReport> earlierThrower;
  /// It ended a thread of `forkIO`, and the program went on.
  bool endedOnlyThread = false;
  /// For `<<loop>>`: the code of the thunk that needs its own value.
  std::shared_ptr<const Site> loop;
};

/// Which limit a stack or the heap had reached.
struct Exhaustion {
  enum class Limit : uint8_t { Stack, Heap, System, Resident };

  Limit limit = Limit::Heap;
  /// The thread whose stack it was.
  std::optional<uint64_t> thread;
  /// For `Resident`.
  uint64_t bytes = 0;
  uint64_t allowedBytes = 0;
};

/// Listed in `cause.h`.
enum class Cause : uint8_t;

/// `None` where only the place or the manner of a death is known.
enum class Confidence : uint8_t { None, Likely, Certain };

/// What the first rule that applies has found.
struct Diagnosis {
  Cause cause{};
  Confidence confidence = Confidence::None;
  /// An OS thread, besides the one that died, that had a part in it.
  std::optional<uint64_t> otherOsThread;
};

/// How the process came to its end.
struct Crash {
  CrashKind kind = CrashKind::Unknown;
  Diagnosis diagnosis;
  /// With no name if there was none.
  FatalSignal signal;
  /// What the reader of a core that names no signal says of how it was worked out.
  std::string signalOrigin;
  Fault fault;
  CrashMessage message;
  Origin origin = Origin::Unknown;
  /// Haskell code called `raise` or `kill`, as programs do that catch a signal, clean up and pass it on.
  bool passedOn = false;
  std::optional<uint64_t> osThread;
  std::optional<uint64_t> haskellThread;
  /// The collector met damage, and this is the object if it was found.
  bool metDamage = false;
  std::optional<Corruption> corruption;
  /// Where a damaged heap could have led to this death, and so was checked.
  std::optional<HeapVerdict> heapCheck;
  /// The path of a C library that a static executable has loaded beside its own.
  std::string secondLibc;
  /// The type of the C++ exception that ended the process. Its `what()` is in `message`.
  std::string cxxException;
  /// The frames of `haskellThread` are then those of its first throw.
  std::optional<ThrownException> exception;
  std::optional<Exhaustion> exhaustion;
  /// Its largest rows, where the program ran out of memory.
  std::optional<Census> census;
  std::optional<uint64_t> exitCode;
  /// The time that it was given.
  std::optional<double> timeoutSeconds;

  bool aborted() const {
    return signal.reason.kind == CrashReason::Kind::Abort || fault.kind == Fault::Kind::FailedAbort;
  }
  bool hasCorruptHeap() const { return heapCheck && heapCheck->isCorrupt(); }
  /// The process did not die by its own doing, so no one thread is to blame.
  bool isHang() const {
    return kind == CrashKind::ExternalSignal || kind == CrashKind::Snapshot ||
           (kind == CrashKind::HeapExhausted && !osThread) || kind == CrashKind::MemoryLimit ||
           kind == CrashKind::Timeout;
  }
};

}  // namespace gca
