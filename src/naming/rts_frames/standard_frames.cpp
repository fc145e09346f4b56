#include "naming/rts_frames/standard_frames.h"

#include <algorithm>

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
    const uint64_t words = info_.bitmap & layout.bitmapSizeMask;
    const bool allPointers = info_.bitmap >> layout.bitmapBitsShift == 0;
    const Instruction& last = opening_.back();
    const bool isShort = opening_.size() <= shortest();
    if (words == 0 && mentions(opening_, layout.registerTso.offset)) {
      if (has("or") && has("and")) return "stg_maskUninterruptible";
      if (has("or")) return "stg_maskAsyncExceptions";
      if (has("and")) return "stg_unmaskAsyncExceptions";
    }
    if (last.flow == Instruction::Flow::Jump && !last.target) {
      if (words == 1 && !allPointers && mentions(opening_, layout.registerCcs.offset))
        return "stg_restore_cccs";
      return isShort && returnsItsSlot(words) ? "stg_ret_" : "";
    }
    if (last.flow == Instruction::Flow::Jump && isShort && allPointers && words > 0)
      return blockedOperation();
    return "";
  }

 private:
  /// Up to the first instruction that may go elsewhere.
  std::vector<Instruction> straightLine(Address start) const {
    constexpr size_t longest = 24;
    std::vector<Instruction> line;
    for (auto next = code_.decode(start); next && line.size() < longest; next = code_.decode(next->next())) {
      line.push_back(*next);
      if (next->flow != Instruction::Flow::Next) break;
    }
    return line;
  }

  size_t shortest() const { return rts_.process().arch == Arch::X86_64 ? 4 : 7; }

  bool has(std::string_view mnemonic) const {
    return std::ranges::any_of(opening_,
                               [&](const Instruction& each) { return each.mnemonic.starts_with(mnemonic); });
  }

  static bool mentions(const std::vector<Instruction>& line, uint64_t offset) {
    const std::string operand = hex(offset) + "]";
    return std::ranges::any_of(line,
                               [&](const Instruction& each) { return contains(each.operands, operand); });
  }

  /// `keepAlive#` also only returns, but drops its slot unread.
  bool returnsItsSlot(uint64_t words) const {
    const std::string& first = opening_.front().mnemonic;
    return words == 0 || first.starts_with("mov") || first.starts_with("ld");
  }

  /// The frames that apply a function pass their own name to `barf`, at the end of a long case.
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

  /// Such a frame only tries its primitive again, and that stores in the TSO why it blocks.
  std::string_view blockedOperation() const {
    constexpr uint64_t longest = 1024;
    const Layout& layout = rts_.layout();
    const std::string field = hex(layout.tsoWhyBlocked.offset) + "], ";
    const Address start = opening_.back().target.value_or(Address());
    for (auto next = code_.decode(start); next && next->address < start + longest;
         next = code_.decode(next->next())) {
      const size_t at = next->operands.find(field);
      if (at == std::string::npos) continue;
      const std::string_view value = std::string_view(next->operands).substr(at + field.size());
      const auto number = value.starts_with("0x") ? parseNumber(value.substr(2), 16) : parseNumber(value);
      const BlockReason reason = layout.blockReason(number.value_or(UINT64_MAX));
      if (reason == BlockReason::BlockedOnMsgThrowTo) return "stg_block_throwto";
      if (reason == BlockReason::BlockedOnMVarRead) return "stg_block_readmvar";
      if (reason == BlockReason::BlockedOnMVar)
        return (info_.bitmap & layout.bitmapSizeMask) == 1 ? "stg_block_takemvar" : "stg_block_putmvar";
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
