#pragma once

#include <optional>
#include <string>
#include <vector>

#include "corefile/cpu/registers.h"
#include "corefile/memory.h"
#include "corefile/symbol_table.h"
#include "support/error.h"
#include "support/found_by.h"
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

/// What debug information says of an address.
struct SourcePlace {
  std::string function;
  std::string linkageName;
  std::string file;
  uint64_t line = 0;
  /// The compiler was GHC.
  bool haskell = false;
};

/// The result of unwinding one frame by the file's own unwind tables.
struct UnwindStep {
  /// The program counter is unknown in the outermost frame, and if `problem` is set.
  Registers caller;
  /// The frame was the kernel's, so the caller was interrupted and is not at a call.
  bool signalFrame = false;
  std::string problem;
  /// Anything else says that there was no table, and the code itself was read.
  FoundBy foundBy = FoundBy::Cfi;
};

/// An executable or a shared library, in any format. It loads what is asked for, when it is asked for.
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
  virtual uint64_t entry() const = 0;
  virtual const std::vector<Segment>& segments() const = 0;
  /// The names of the shared libraries that it asks for.
  virtual std::vector<std::string> neededLibraries() const = 0;
  /// The parts that may hold C strings, the likeliest first.
  virtual std::vector<Segment> stringData() const = 0;
  /// What compilers wrote about themselves.
  virtual std::string_view compilerComments() const = 0;

  /// Those of a separate debug file too.
  virtual const SymbolTable& symbols() const = 0;
  /// The separate file that symbols and lines come from; empty if there is none.
  virtual std::string debugFile() const = 0;
  /// The file with the DWARF that it shares with others, as `dwz` makes; empty if there is none.
  virtual std::string sharedDebugFile() const { return ""; }
  /// The innermost inlined call comes first, the function that holds the code last.
  virtual std::vector<SourcePlace> sourceAt(uint64_t address) const = 0;
  virtual bool hasHaskellDebugInfo() const = 0;

  /// Whether the tables for exceptions cover `address`. GHC writes none, so such code is not its own.
  virtual bool hasUnwindInfo(uint64_t address) const = 0;
  /// Where the function that those tables cover starts.
  virtual std::optional<uint64_t> functionStart(uint64_t address) const = 0;
  /// Nothing if no table covers `address`. `bias` is what loading added to the file's addresses.
  virtual std::optional<UnwindStep> unwind(uint64_t address, uint64_t bias, const Registers& registers,
                                           const Memory& memory) const = 0;

  /// From `address` to the end of its segment.
  Bytes bytesAt(uint64_t address) const;

  /// Of the search for its debug files so far.
  mutable std::vector<Warning> warnings;
  /// The `.a` files that came with it in a bundle.
  std::vector<std::shared_ptr<MappedFile>> staticLibraries;

 protected:
  /// Those with no code first.
  std::vector<Segment> readOnlySegments() const;
};

}  // namespace gca
