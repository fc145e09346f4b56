#include "runtime/cpu/standard_frames.h"

#include "runtime/cpu/stg_cpu.h"

namespace gca {
namespace {

class FrameCode {
 public:
  FrameCode(const Rts& rts, const Disassembler& code, const InfoTable& info)
      : rts_(rts), code_(code), info_(info), opening_(straightLine(info.entry)) {}

  std::string_view family() const {
    if (opening_.empty()) return "";
    if (namesItself("stg_ap_")) return "stg_ap_";
    const Layout& layout = rts_.layout();
    const uint64_t words = layout.bitmapWords(info_.bitmap);
    const bool allPointers = layout.bitmapBits(info_.bitmap) == 0;
    const Instruction& last = opening_.back();
    const bool isShort = opening_.size() <= StgCpu::of(rts_.process().platform.arch).shortFrameLength;
    if (words == 0 && mentions(layout.registerTso)) {
      if (has("or") && has("and")) return "stg_maskUninterruptible";
      if (has("or")) return "stg_maskAsyncExceptions";
      if (has("and")) return "stg_unmaskAsyncExceptions";
    }
    if (last.flow == Instruction::Flow::Jump && !last.target) {
      if (words == 1 && !allPointers && mentions(layout.registerCcs)) return "stg_restore_cccs";
      return isShort && returnsItsSlot(words) ? "stg_ret_" : "";
    }
    if (last.flow == Instruction::Flow::Jump && isShort && allPointers && words > 0)
      return blockedOperation();
    return "";
  }

 private:
  /// The instructions from `start` up to the first one that may transfer control.
  std::vector<Instruction> straightLine(Address start) const {
    constexpr size_t longest = 24;
    std::vector<Instruction> line;
    for (auto next = code_.decode(start); next && line.size() < longest; next = code_.decode(next->next())) {
      line.push_back(*next);
      if (next->flow != Instruction::Flow::Next) break;
    }
    return line;
  }

  bool has(std::string_view mnemonic) const {
    return std::ranges::any_of(opening_,
                               [&](const Instruction& each) { return each.mnemonic.starts_with(mnemonic); });
  }

  static bool isField(const Operand& operand, Field field) {
    return operand.isMemory() && operand.displacement == field.offset;
  }

  bool mentions(Field field) const {
    return std::ranges::any_of(opening_, [&](const Instruction& each) {
      return isField(each.operand(0), field) || isField(each.operand(1), field);
    });
  }

  /// The frame of `keepAlive#` also just returns, but drops its slot without reading it.
  bool returnsItsSlot(uint64_t words) const {
    const std::string& first = opening_.front().mnemonic;
    return words == 0 || first.starts_with("mov") || first.starts_with("ld");
  }

  /// The frames that apply a function pass their own name to `barf`, at the end of a long case analysis.
  bool namesItself(std::string_view prefix) const {
    constexpr uint64_t longest = 256;
    const auto loaded = code_.loadedAddresses({info_.entry, codeEnd(longest)}, std::nullopt);
    return std::ranges::any_of(loaded, [&](Address address) {
      const std::string text = rts_.memory().text(address, 32).value_or("");
      return text.starts_with(prefix) && text.ends_with("_ret");
    });
  }

  /// Where the next frame's code starts.
  Address codeEnd(uint64_t limit) const {
    Address end = info_.entry + rts_.layout().word;
    for (; end < info_.entry + limit; end += rts_.layout().word) {
      const Address table = end - rts_.layout().infoSize;
      if (table > info_.entry &&
          isFrame(rts_.layout().closureType(rts_.tryNumber(table, rts_.layout().infoType).value_or(0))))
        return table;
    }
    return end;
  }

  /// The frame of a blocked thread only retries its primop, and the primop stores in the TSO why it blocks.
  std::string_view blockedOperation() const {
    constexpr uint64_t longest = 1024;
    const Layout& layout = rts_.layout();
    const Address start = opening_.back().target.value_or(Address());
    for (auto next = code_.decode(start); next && next->address < start + longest;
         next = code_.decode(next->next())) {
      if (!isField(next->operand(0), layout.tsoWhyBlocked) || !next->operand(1).isImmediate()) continue;
      const BlockReason reason = layout.blockReason(next->operand(1).immediate);
      if (reason == BlockReason::BlockedOnMsgThrowTo) return "stg_block_throwto";
      if (reason == BlockReason::BlockedOnMVarRead) return "stg_block_readmvar";
      if (reason == BlockReason::BlockedOnMVar)
        return layout.bitmapWords(info_.bitmap) == 1 ? "stg_block_takemvar" : "stg_block_putmvar";
    }
    return "";
  }

  const Rts& rts_;
  const Disassembler& code_;
  const InfoTable& info_;
  std::vector<Instruction> opening_;
};

}  // namespace

std::string_view standardFrameFamily(const Rts& rts, const Disassembler& code, const InfoTable& info) {
  return info.type == ClosureType::RET_SMALL ? FrameCode(rts, code, info).family() : "";
}

}  // namespace gca
