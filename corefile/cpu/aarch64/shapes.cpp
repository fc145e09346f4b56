#include "corefile/cpu/code_shape.h"

namespace gca::aarch64 {
namespace {

/// The page that `adrp` has put in each register, or null.
using Pages = std::array<Address, 32>;

/// An address in an instruction, and the bits that hold it.
struct Embedded {
  Address target;
  uint32_t mask = 0;
};

Embedded relativeAddress(Address place, uint32_t bits) {
  const auto words = [&](unsigned low, unsigned count) {
    return Embedded{place + 4 * signExtend(bitField(bits, low, count), count), ((1U << count) - 1) << low};
  };
  if ((bits & 0x7c000000U) == 0x14000000U) return words(0, 26);  // b, bl
  if ((bits & 0x7e000000U) == 0x36000000U) return words(5, 14);  // tbz, tbnz
  // b.cond, cbz and cbnz, and a load of a literal
  if ((bits & 0xff000010U) == 0x54000000U || (bits & 0x7e000000U) == 0x34000000U ||
      (bits & 0x3b000000U) == 0x18000000U)
    return words(5, 19);
  if ((bits & 0x1f000000U) != 0x10000000U) return {};
  const uint64_t distance = signExtend(bitField(bits, 5, 19) << 2U | bitField(bits, 29, 2), 21);
  const bool ofPage = bits >> 31U != 0;
  return {ofPage ? place.alignedDown(4096) + distance * 4096 : place + distance, 0x60ffffe0U};
}

/// The low bits of an address, in an `add`, a load or a store whose base register holds a page.
Embedded offsetInPage(uint32_t bits, const Pages& pages) {
  const Address page = pages[bitField(bits, 5, 5)];
  const bool adds = (bits & 0xffc00000U) == 0x91000000U;
  if (!page || (!adds && (bits & 0x3b000000U) != 0x39000000U)) return {};
  const bool quad = (bits & 0x04800000U) == 0x04800000U;
  const unsigned scale = adds ? 0 : quad ? 4 : bits >> 30U;
  return {page + (uint64_t{bitField(bits, 10, 12)} << scale), 0xfffU << 10U};
}

/// Whether the instruction overwrites the general register that its lowest bits name.
bool overwritesRegister(uint32_t bits) {
  const bool computes = (bits & 0x1c000000U) == 0x10000000U || (bits & 0x0e000000U) == 0x0a000000U;
  return computes || ((bits & 0x0e000000U) == 0x08000000U && bitField(bits, 22, 1) != 0);
}

}  // namespace

void readShapes(const CodeToShape& code, std::vector<InstructionShape>& shapes) {
  constexpr uint32_t nop = 0xd503201f;
  Pages pages{};
  for (size_t at = code.start.alignedUp(4) - code.start; at + 4 <= code.bytes.size(); at += 4) {
    const uint32_t bits = fourBytesAt(code.bytes, at);
    if (bits == 0 || bits == nop) continue;
    Embedded address = relativeAddress(code.start + at, bits);
    if (address.mask == 0) address = offsetInPage(bits, pages);
    const bool isPage = (bits & 0x9f000000U) == 0x90000000U;
    if (overwritesRegister(bits)) pages[bitField(bits, 0, 5)] = isPage ? address.target : Address();
    const bool leaves = bits >> 26U == 5 || (bits & 0xff200000U) == 0xd6000000U;
    // The bit that inverts the condition of b.cond, cbz or tbz.
    const uint32_t opposite = (bits & 0xff000010U) == 0x54000000U   ? 1
                              : (bits & 0x7c000000U) == 0x34000000U ? 1U << 24U
                                                                    : 0;
    using enum InstructionShape::Branch;
    shapes.push_back({mixed(1, bits & ~address.mask & ~opposite),
                      {isPage ? Address() : address.target},
                      static_cast<uint32_t>(at),
                      4,
                      leaves,
                      bits >> 26U == 5         ? Always
                      : opposite == 0          ? None
                      : (bits & opposite) != 0 ? IfNot
                                               : If});
  }
}

}  // namespace gca::aarch64
