#pragma once

#include <optional>
#include <string>
#include <vector>

#include "corefile/cpu/frame_rule.h"
#include "corefile/memory/memory.h"
#include "corefile/process/symbol_table.h"
#include "support/error.h"
#include "support/mapped_file.h"

namespace gca {

/// A part of an executable or library that is loaded. Addresses are those of the file.
struct Segment {
  uint64_t address = 0;
  uint64_t size = 0;
  /// Shorter than `size` where the rest starts as zeros.
  Bytes bytes;
  bool writable = false;
  bool executable = false;
};

/// A word that the loader fills in.
struct LoaderPointer {
  uint64_t place = 0;
  /// Nothing if it is in another file.
  std::optional<uint64_t> target;
  /// Empty if the loader needs no name to find the target.
  std::string_view symbol;
};

/// What debug information says of an address.
struct SourcePlace {
  std::string function;
  std::string linkageName;
  std::string file;
  uint64_t line = 0;
  /// It is in the `GuestLanguage` that was asked about.
  bool guest = false;
  /// Of the function, in a debug file that we wrote.
  std::string description;

  bool operator==(const SourcePlace&) const = default;
};

/// The lines of one source file that a procedure has code from.
struct ProcedureLines {
  uint64_t entry = 0;
  /// Of the entry. It has no line if that is in another file, or unknown.
  SourcePlace start;
  std::vector<uint64_t> lines;
};

struct Variable {
  std::string name;
  /// Nothing where the compiler has not kept it, or the core lacks it.
  std::optional<std::string> value;
  bool isArgument = false;
};

/// A language whose code keeps a stack of its own. Its frames are not unwound as C's, and its procedures are
/// known by their starts alone.
struct GuestLanguage {
  /// Its DW_LANG number.
  std::optional<int> dwarfLanguage;
  /// What the symbols of its code end in.
  std::optional<std::string_view> symbolSuffix;
};

struct UnwindRequest {
  /// In the file, and what loading added to that.
  uint64_t address, bias;
  const Registers& registers;
  const Memory& memory;
  GuestLanguage guest;
};

/// An executable or a shared library, in any format. It loads what is asked for, when it is asked for. Unless
/// a format says otherwise, it has none of what may be missing.
class Image {
 public:
  Image() = default;
  virtual ~Image() = default;
  Image(const Image&) = delete;
  Image& operator=(const Image&) = delete;

  virtual const std::string& path() const = 0;
  virtual Arch arch() const = 0;
  /// In hex digits; empty if it has none.
  virtual const std::string& buildId() const = 0;
  /// The file, or this CPU's part of it; empty for an image in a core's memory.
  virtual Bytes contents() const { return {}; }
  /// The address of its header.
  virtual uint64_t base() const { return 0; }
  virtual uint64_t entry() const { return 0; }
  virtual const std::vector<Segment>& segments() const = 0;
  /// Tells where it was loaded. Code that is not position-independent holds its addresses as they are there.
  virtual void loadedWith(uint64_t /*bias*/) const {}
  /// The names of the shared libraries that it asks for.
  virtual std::vector<std::string> neededLibraries() const { return {}; }
  /// The parts that may hold C strings, the likeliest first.
  virtual std::vector<Segment> stringData() const { return {}; }
  /// The parts that hold instructions. A segment may hold constants too.
  virtual std::vector<Segment> codeSections() const;
  /// In the order of their places. None where `segments` have them filled in.
  virtual std::vector<LoaderPointer> loaderPointers() const { return {}; }
  /// What compilers wrote about themselves.
  virtual std::string_view compilerComments() const { return ""; }

  /// Those of a separate debug file too.
  virtual const SymbolTable& symbols() const = 0;
  /// Why those may be incomplete.
  virtual std::optional<Warning> symbolProblem() const { return std::nullopt; }
  /// The separate file that symbols and lines come from; empty if there is none.
  virtual std::string debugFile() const { return ""; }
  /// The file with the DWARF that it shares with others, as `dwz` makes; empty if there is none.
  virtual std::string sharedDebugFile() const { return ""; }
  /// The innermost inlined call comes first, the function that holds the code last.
  virtual std::vector<SourcePlace> sourceAt(uint64_t /*address*/, const GuestLanguage& /*guest*/) const {
    return {};
  }
  /// For each place of `sourceAt`, what is in scope there.
  virtual std::vector<std::vector<Variable>> variablesAt(const UnwindRequest& /*frame*/) const { return {}; }
  /// True for an executable that is not position-independent, and so is always loaded at `base()`.
  virtual bool hasFixedAddress() const { return false; }
  /// Each address at which `sourceAt` may give another line, in any order.
  virtual std::vector<uint64_t> lineStarts() const { return {}; }
  /// The procedures that were compiled from a source file. Empty if two files have that name.
  virtual std::vector<ProcedureLines> proceduresOf(std::string_view /*file*/) const { return {}; }
  virtual bool hasDebugInfoIn(const GuestLanguage& /*guest*/) const { return false; }

  /// Whether the tables for exceptions cover `address`.
  virtual bool hasUnwindInfo(uint64_t /*address*/) const { return false; }
  /// Where the function that those tables cover starts.
  virtual std::optional<uint64_t> functionStart(uint64_t /*address*/) const { return std::nullopt; }
  /// All the functions that they cover, in order.
  virtual std::span<const AddressRange> functions() const { return {}; }
  /// Nothing if no table covers the address.
  virtual std::optional<UnwindStep> unwind(const UnwindRequest& /*request*/) const { return std::nullopt; }

  /// From `address` to the end of its segment.
  Bytes bytesAt(uint64_t address) const;

  /// The other parts of a file that is for several CPUs.
  std::vector<std::shared_ptr<const Image>> siblings;
  /// Of the search for its debug files so far.
  mutable std::vector<Warning> warnings;
  /// The `.a` files that came with it in a bundle.
  std::vector<std::shared_ptr<MappedFile>> staticLibraries;

 protected:
  /// Those with no code first.
  std::vector<Segment> readOnlySegments() const;
};

}  // namespace gca
