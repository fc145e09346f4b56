#pragma once

#include <functional>

#include "corefile/dwarf/call_frames.h"
#include "corefile/dwarf/debug_info.h"
#include "corefile/elf/debug_file_writer.h"
#include "corefile/process/image.h"

namespace gca {

class ElfImage : public Image {
 public:
  /// Finds the separate file with this one's symbols and DWARF, or the one that it shares DWARF with. It
  /// gives null if there is none, and may warn.
  using FindDebugFile = std::function<std::unique_ptr<ElfFile>(const ElfFile&, std::vector<Warning>&)>;

  /// Throws InputError if `file` is not an executable or a library of a supported CPU.
  explicit ElfImage(std::unique_ptr<ElfFile> file, FindDebugFile findDebugFile = {},
                    FindDebugFile findSharedFile = {});
  ~ElfImage() override;

  const ElfFile& file() const { return *file_; }

  const std::string& path() const override { return file_->path(); }
  Arch arch() const override { return arch_; }
  const std::string& buildId() const override { return buildId_; }
  Bytes contents() const override { return file_->bytes(); }
  uint64_t base() const override { return file_->loadBase(); }
  uint64_t entry() const override { return file_->header().e_entry; }
  const std::vector<Segment>& segments() const override { return segments_; }
  std::vector<std::string> neededLibraries() const override;
  std::vector<Segment> stringData() const override;
  std::vector<Segment> codeSections() const override;
  std::vector<LoaderPointer> loaderPointers() const override;
  std::string_view compilerComments() const override;

  const SymbolTable& symbols() const override;
  std::string debugFile() const override { return separateFile() == nullptr ? "" : separateFile()->path(); }
  std::string sharedDebugFile() const override { return sharedFile() == nullptr ? "" : sharedFile()->path(); }
  std::vector<SourcePlace> sourceAt(uint64_t address, const GuestLanguage& guest) const override {
    return debugInfo().sourceAt(address, guest);
  }
  std::vector<std::vector<Variable>> variablesAt(const UnwindRequest& frame) const override {
    return debugInfo().variablesAt(frame, unwind(frame));
  }
  bool hasFixedAddress() const override { return file_->header().e_type == ET_EXEC; }
  std::vector<uint64_t> lineStarts() const override { return debugInfo().lineStarts(); }
  std::vector<ProcedureLines> proceduresOf(std::string_view file) const override {
    return debugInfo().proceduresOf(file);
  }
  bool hasDebugInfoIn(const GuestLanguage& guest) const override { return debugInfo().hasUnitIn(guest); }

  bool hasUnwindInfo(uint64_t address) const override { return exceptionFrames().covers(address); }
  std::optional<uint64_t> functionStart(uint64_t address) const override;
  std::span<const AddressRange> functions() const override;
  std::optional<UnwindStep> unwind(const UnwindRequest& request) const override;

 private:
  const ElfFile* separateFile() const;
  const ElfFile& dwarfFile() const { return separateFile() != nullptr ? *separateFile() : *file_; }
  const ElfFile* sharedFile() const;
  const DebugInfo& debugInfo() const;
  const CallFrames& exceptionFrames() const;

  std::unique_ptr<ElfFile> file_;
  Arch arch_;
  std::string buildId_;
  std::vector<Segment> segments_;

  mutable FindDebugFile findDebugFile_;
  mutable FindDebugFile findSharedFile_;
  mutable std::unique_ptr<ElfFile> separateFile_;
  mutable std::unique_ptr<ElfFile> sharedFile_;
  mutable std::unique_ptr<ElfFile> embeddedSymbols_;
  mutable std::optional<SymbolTable> symbols_;
  mutable std::optional<DebugInfo> debugInfo_;
  mutable Dwarf_CFI* exceptionTable_ = nullptr;
  mutable std::optional<CallFrames> exceptionFrames_;
  mutable std::optional<CallFrames> debugFrames_;
  mutable std::optional<std::vector<AddressRange>> functions_;
};

/// The bytes of a separate debug file for `image` that describes `code`, which is sorted by address.
/// Throws InputError unless `image` is an ELF file.
std::string writeDebugFile(const Image& image, std::span<const DescribedCode> code);

}  // namespace gca
