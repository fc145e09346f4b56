#pragma once

#include <deque>
#include <unordered_map>

#include "corefile/dwarf/debug_info.h"
#include "corefile/macho/compact_unwind.h"
#include "corefile/macho/dwarf.h"
#include "corefile/macho/tables.h"

namespace gca {

/// One CPU's part of a Mach-O file, or an image in a core's memory.
struct MachSource {
  MachHeader header;
  /// What `header` points into: the file or the core.
  std::shared_ptr<MappedFile> file;
  /// The part of `file`; empty for an image in a core.
  Bytes part;
};

class MachImage : public Image {
 public:
  /// Finds the DWARF file in the `.dSYM` bundle with this image's UUID.
  using FindDsym = std::function<std::optional<MachSource>(const MachImage&)>;

  /// Of a file. Throws InputError if it is no executable or library of a supported CPU.
  MachImage(MachSource source, FindDsym findDsym);
  /// Of the image that `memory` holds with its header at `address`.
  MachImage(MachSource source, const Memory& memory, Address address, FindDsym findDsym);

  const MachHeader& header() const { return source_.header; }

  const std::string& path() const override { return path_; }
  Arch arch() const override { return arch_; }
  const std::string& buildId() const override { return header().uuid; }
  Bytes contents() const override { return source_.part; }
  uint64_t base() const override { return base_; }
  void loadedWith(uint64_t slide) const override { slide_ = slide; }
  uint64_t entry() const override;
  const std::vector<Segment>& segments() const override { return segments_; }
  std::vector<std::string> neededLibraries() const override;
  std::vector<Segment> stringData() const override;

  const SymbolTable& symbols() const override;
  std::optional<Warning> symbolProblem() const override;
  std::string debugFile() const override { return dsym() ? dsym()->file->path().string() : ""; }
  std::vector<std::vector<Variable>> variablesAt(const UnwindRequest& frame) const override {
    return debugInfo().variablesAt(frame, unwind(frame));
  }
  std::vector<SourcePlace> sourceAt(uint64_t address, const GuestLanguage& guest) const override {
    return debugInfo().sourceAt(address, guest);
  }
  std::vector<ProcedureLines> proceduresOf(std::string_view file) const override {
    return debugInfo().proceduresOf(file);
  }
  bool hasDebugInfoIn(const GuestLanguage& guest) const override { return debugInfo().hasUnitIn(guest); }

  bool hasUnwindInfo(uint64_t address) const override;
  std::optional<uint64_t> functionStart(uint64_t address) const override;
  std::optional<UnwindStep> unwind(const UnwindRequest& request) const override;

 private:
  void addSegment(const MachSegment& segment, Bytes bytes);
  DwarfSection loadedSection(std::string_view name) const;
  const MachTables& tables() const;
  uint64_t measure(const Symbol& symbol) const;
  const std::optional<MachSource>& dsym() const;
  const DebugInfo& debugInfo() const;
  const MachExceptionFrames& exceptionFrames() const;
  std::optional<CompactUnwind::Entry> compactEntry(uint64_t address) const;
  const std::optional<FrameRule>& ruleByCodeAt(uint64_t address, uint64_t function, uint64_t bias,
                                               const Memory& memory) const;
  std::optional<UnwindStep> unwindWithoutTable(const UnwindRequest& request) const;

  MachSource source_;
  std::string path_;
  Arch arch_;
  uint64_t base_;
  std::vector<Segment> segments_;
  std::deque<std::string> fixedSegments_;
  /// Of an image in a core.
  Bytes linkEdit_;

  mutable uint64_t slide_ = 0;
  mutable FindDsym findDsym_;
  mutable std::optional<MachSource> dsym_;
  mutable std::optional<MachTables> tables_;
  mutable bool liefFailed_ = false;
  mutable MachTables dsymTables_;
  mutable std::optional<SymbolTable> symbols_;
  mutable std::unordered_map<uint64_t, uint64_t> sizes_;
  mutable std::unique_ptr<ElfFile> dwarfFile_;
  mutable std::optional<DebugInfo> debugInfo_;
  mutable std::optional<MachExceptionFrames> exceptionFrames_;
  mutable std::optional<CompactUnwind> compact_;
  mutable std::unordered_map<uint64_t, std::optional<FrameRule>> rules_;
};

}  // namespace gca
