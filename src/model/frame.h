#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "layouts/enums.h"
#include "model/program_data.h"
#include "support/address.h"
#include "support/found_by.h"

namespace gca {

enum class NamedBy : uint8_t { Nothing, Ipe, Dwarf, Symbol, Library, Inferred, Bytecode, Rebuilt };

/// "ipe", "dwarf", ...; empty for `Nothing`.
std::string_view namedByName(NamedBy namedBy);

/// What some code is called. What is unknown is empty.
struct Name {
  /// The linker's name, only if that symbol covers the address.
  std::string symbol;
  std::string function;
  std::string module;
  std::string package;
  std::string file;
  uint64_t line = 0;
  NamedBy namedBy = NamedBy::Nothing;
  /// GHC made the function's name up, and nothing proves the one that was written.
  bool generated = false;
  /// The code has no line of its own, and this is where the expression around it starts.
  bool enclosingLine = false;
  /// Another function, whose code GHC put into this one here.
  std::string inlinedFunction;

  /// It is in `base`, or in a package that `base` is built on.
  bool comesWithGhc() const;
};

/// Whose code it is, as far as can be told.
enum class Owner : uint8_t { Program, Runtime, System };

/// Whether the user wrote some code of the program, or only depends on it.
enum class Authorship : uint8_t { Unknown, Own, Library };

/// "program", "runtime" or "system".
std::string_view ownerName(Owner owner);
/// "own" or "library"; empty if it is not known.
std::string_view authorshipName(Authorship authorship);

/// "warp" from "warp-3.3.21".
std::string_view withoutVersion(std::string_view package);

/// A place in code. All frames at one place share one.
struct Site {
  bool haskell = false;
  Address address;
  Name name;
  Owner owner = Owner::Program;
  /// Invalid for C and for a program counter.
  ClosureType frameType = ClosureType::Invalid;
  /// What one of the runtime's own frames does, in words.
  std::string meaning;
  /// The base name of the executable or library, and the address in that file: the same in every run.
  std::string image;
  uint64_t offset = 0;
  /// The compiler put this call inside the next frame's function.
  bool inlined = false;
  /// The code of a method such as `>>=`, which all code in its monad runs under.
  bool glue = false;
  std::string sourceLine;
  Authorship authorship = Authorship::Unknown;

  /// "Main.stepC", "Main.?", or "server+0x4a2f0" for code with no name.
  std::string title() const;
  /// "Crash.hs:29", or empty.
  std::string location() const;
  std::string imageOffset() const;
  bool isNameless() const { return name.module.empty() && name.function.empty(); }
  /// Whether this may be one of the runtime's two functions that go round each safe call.
  bool isSafeCallMachinery() const;
};

struct CostCentre {
  std::string label;
  std::string module;
  /// As GHC wrote it: "Crash.hs:(26,1)-(38,16)". File and line are its start.
  std::string span;
  std::string file;
  uint64_t line = 0;
};

/// Something in the heap.
struct HeapObject {
  Address address;
  std::string description;
};

/// An entry of a `HasCallStack` value: where `function` was called.
struct CallSite {
  std::string function;
  std::string file;
  uint64_t line = 0;
  uint64_t column = 0;
};

/// How a frame led to the one inside it.
enum class Transition : uint8_t { Call, ForeignCall, SafeCall, UnsafeCall, RuntimeCall, Callback };

/// An argument or a local of a C function.
struct CVariable {
  std::string name;
  /// Nothing where the compiler has not kept it, or the core lacks it.
  std::optional<std::string> value;
  bool isArgument = false;
};

/// What a frame holds.
struct FrameContents {
  /// What it keeps alive, or for an update frame the thunk under evaluation.
  std::vector<HeapObject> values;
  /// Its words that are no pointers. GHC does not tell an unboxed value from a slot that is not in use.
  std::vector<uint64_t> unboxed;
  std::vector<CVariable> variables;

  bool empty() const { return values.empty() && unboxed.empty() && variables.empty(); }
};

/// What only a few frames have.
struct FrameNotes {
  /// Frames may be missing just inside this one: C frames that no unwind table leads through, or those in so
  /// many damaged words.
  bool lostCFrames = false;
  uint64_t damagedWords = 0;
  Transition transition = Transition::Call;
  std::shared_ptr<const Site> handler;
  /// Saved in an update or catch frame.
  std::vector<CostCentre> costCentres;
  ProgramText annotation;
  /// Innermost first, without the entries that an outer frame has.
  std::vector<std::shared_ptr<const CallSite>> callStack;
  ProgramData<FrameContents> contents;

  bool hasData() const { return !contents.whole().empty(); }
};

struct Frame {
  std::shared_ptr<const Site> site;
  std::shared_ptr<const FrameNotes> notes;
  /// On the Haskell stack or on the C stack; null for a program counter in Haskell code.
  Address stackAddress;
  /// Frames just inside this one that were dropped from a deep stack.
  uint64_t omittedBefore = 0;
  /// The id of the Haskell thread that it belongs to; 0 for C.
  uint64_t thread = 0;
  /// Its size on the Haskell stack.
  uint32_t words = 0;
  FoundBy foundBy = FoundBy::Registers;

  bool followsGap() const { return notes && (notes->lostCFrames || notes->damagedWords > 0); }
  /// It, or its handler, is of the program and not known to be a library's.
  bool mayBeOwn() const;
  /// It is of a package that is neither the user's nor GHC's.
  bool isOfLibrary() const;
  /// A copy of `notes` that may be changed, and is this frame's from now on.
  FrameNotes& editNotes();
};

/// Whether C frames, innermost first, are the runtime's own work: a transaction, an allocation, an exception.
/// A finalizer that it runs is not.
bool isRuntimeCall(std::span<const Frame> called);

/// How many of the outermost frames are the C frames that start every Haskell thread. They say nothing. None
/// if the program's own C code is among them.
size_t startUpFrames(std::span<const Frame> frames);

/// The innermost frame with a name that is the program's own, else a library's, else any that is not the
/// runtime's. The program's glue counts as a library's code.
const Frame* topUserFrame(const std::vector<Frame>& frames);

}  // namespace gca
