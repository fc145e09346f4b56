#include "naming/rebuilt/code_blocks.h"

#include "corefile/cpu/code_shape.h"
#include "naming/inference/code_tables.h"
#include "support/hash.h"

namespace gca {
namespace {

CodeBlock::Kind blockKindOf(ClosureType type) {
  using enum CodeBlock::Kind;
  if (isStaticCode(type)) return TopLevel;
  return isProcedure(type) ? Local : isFrame(type) ? Return : isConstructor(type) ? Constructor : Other;
}

class BlockCutter {
 public:
  explicit BlockCutter(const NamedFile& file) : file_(file) {
    if (file.rts() != nullptr) tables_.emplace(*file.rts(), file.module());
  }

  std::vector<CodeBlock> cut() {
    const Module& module = file_.module();
    const std::span<const AddressRange> functions = file_.image().unwindTables().functions();
    auto function = functions.begin();
    for (const Segment& section : file_.image().codeSections()) {
      Address at = module.fromFile(section.address);
      const Address end = at + std::min<uint64_t>(section.bytes.size(), UINT32_MAX);
      for (; function != functions.end() && module.fromFile(function->begin.value()) < end; ++function) {
        const Address start = module.fromFile(function->begin.value());
        if (start < at || function->size() == 0 || function->size() > end - start) continue;
        // LLVM gives Haskell code unwind tables too.
        if (tables_ && tables_->at(start)) continue;
        cutAtTables({at, start});
        blocks_.push_back({start, 0, static_cast<uint32_t>(function->size()), CodeBlock::Kind::Native});
        at = start + function->size();
      }
      cutAtTables({at, end});
    }
    return std::move(blocks_);
  }

 private:
  /// The size of the info table before the code. GHC leaves out the fields that a table does not need.
  uint64_t sizeOf(const InfoTable& info) const {
    const Rts& rts = *file_.rts();
    const Layout& layout = rts.layout();
    if (isConstructor(info.type)) return layout.conInfoSize;
    const Field flag = layout.infoSrt ? layout.infoSrt : layout.infoSrtBitmap;
    const bool srtApart = layout.retInfoSrtOffset && rts.tryNumber(info.pointer - layout.infoSize, flag) > 0U;
    if (!isFunction(info.type)) return srtApart ? layout.retInfoSize : layout.infoSize;
    const auto pattern = rts.tryNumber(info.pointer - layout.funInfoSize, layout.funInfoType);
    if (!layout.argumentPatterns.contains(pattern.value_or(0))) return layout.funInfoSize;
    return layout.funInfoSize - (srtApart ? layout.funInfoSrtOffset : layout.funInfoType).offset;
  }

  uint64_t contentOf(const InfoTable& info) const {
    const Rts& rts = *file_.rts();
    const Layout& layout = rts.layout();
    const uint64_t hash =
        mixed(static_cast<uint64_t>(info.type), info.type == ClosureType::RET_BIG ? 0 : info.bitmap);
    if (const auto name = rts.constructorName(info)) return mixed(hash, stableHash(withoutPackage(*name)));
    if (!isFunction(info.type)) return hash;
    return mixed(hash, rts.tryNumber(info.pointer - layout.funInfoSize, layout.funInfoArity).value_or(0));
  }

  void cutAtTables(AddressRange range) {
    CodeBlock block{range.begin};
    const auto endAt = [&](Address end) {
      block.size = static_cast<uint32_t>(AddressRange{block.start, end}.size());
      // A shorter block with no info table is just padding between two functions.
      constexpr uint32_t widestPadding = 16;
      if (block.table != 0 || block.size >= widestPadding) blocks_.push_back(block);
    };
    for (Address from = range.begin; tables_;) {
      const auto info = tables_->first({from, range.end}, [](ClosureType) { return true; });
      if (!info) break;
      from = info->pointer + 1;
      // If a function's info table is read one word too early, its pointer count looks like a constructor's
      // type.
      if (isConstructor(info->type) && tables_->at(info->pointer + file_.rts()->layout().word)) continue;
      const uint64_t size = sizeOf(*info);
      if (info->pointer - block.start < size) continue;
      endAt(info->pointer - size);
      block = {info->pointer, contentOf(*info), 0, blockKindOf(info->type)};
    }
    endAt(range.end);
  }

  const NamedFile& file_;
  std::optional<CodeTables> tables_;
  std::vector<CodeBlock> blocks_;
};

}  // namespace

std::vector<CodeBlock> cutIntoBlocks(const NamedFile& file) { return BlockCutter(file).cut(); }

std::string_view withoutPackage(std::string_view constructor) {
  return constructor.substr(constructor.find(':') + 1);
}

}  // namespace gca
