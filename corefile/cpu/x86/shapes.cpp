#include "corefile/cpu/code_shape.h"

namespace gca::x86 {
namespace {

// What follows each opcode, sixteen to a row as in Intel's opcode maps:
//   .  nothing     m  ModRM          b  a byte        B  ModRM and a byte     z  2 or 4 bytes
//   Z  ModRM and z   w  2 bytes      e  3 bytes       v  2, 4 or 8 bytes      o  an address
//   j  a short jump  J  a near jump  t  ModRM, and a constant for `test`      p  it is a prefix
//   x  a second opcode               V  it may be a vector prefix
constexpr std::string_view afterFirstOpcode =
    "mmmmbz..mmmmbz.x"
    "mmmmbz..mmmmbz.."
    "mmmmbzp.mmmmbzp."
    "mmmmbzp.mmmmbzp."
    "................"
    "................"
    "..VmppppzZbB...."
    "jjjjjjjjjjjjjjjj"
    "BZBBmmmmmmmmmmmm"
    "................"
    "oooo....bz......"
    "bbbbbbbbvvvvvvvv"
    "BBw.VVBZe.w..b.."
    "mmmmbb..mmmmmmmm"
    "jjjjbbbbJJ.j...."
    "p.pp..tt......mm";
constexpr std::string_view afterSecondOpcode =
    "mmmm.........m.B"
    "mmmmmmmmmmmmmmmm"
    "mmmm....mmmmmmmm"
    "........m.B....."
    "mmmmmmmmmmmmmmmm"
    "mmmmmmmmmmmmmmmm"
    "mmmmmmmmmmmmmmmm"
    "BBBBmmm.mmmmmmmm"
    "JJJJJJJJJJJJJJJJ"
    "mmmmmmmmmmmmmmmm"
    "...mBm.....mBmmm"
    "mmmmmmmmmmBmmmmm"
    "mmBmBBBm........"
    "mmmmmmmmmmmmmmmm"
    "mmmmmmmmmmmmmmmm"
    "mmmmmmmmmmmmmmmm";

/// Where the parts of one instruction are.
struct Encoding {
  /// 0x0fNN for the second map, and 0xffff for the later ones.
  unsigned opcode = 0;
  unsigned modRm = 0;
  char form = '.';
  unsigned size = 0;
  /// The offset of a four-byte displacement; 0 if there is none.
  unsigned displacementAt = 0;
  bool fromPc = false;
  unsigned constantSize = 0;
};

/// No instruction is longer than 15 bytes, but data that is decoded as code may seem to be.
using Window = std::array<uint8_t, 32>;

void readOpcode(const Window& bytes, bool wide, Encoding& found) {
  unsigned& at = found.size;
  found.opcode = bytes[at++];
  found.form = afterFirstOpcode[found.opcode];
  if (found.form == 'x') {
    const unsigned second = bytes[at++];
    at += second == 0x38 || second == 0x3a ? 1 : 0;
    found.opcode = 0x0f00 | second;
    found.form = afterSecondOpcode[second];
  } else if (found.form == 'V' && !wide && bytes[at] < 0xc0) {
    found.form = 'm';
  } else if (found.form == 'V') {
    const unsigned map = found.opcode == 0xc5 ? 1 : bytes[at] & 7U;
    at += found.opcode == 0xc5 ? 1 : found.opcode == 0xc4 ? 2 : 3;
    const char inSecondMap = afterSecondOpcode[bytes[at++]];
    found.form = map == 3 ? 'B' : map == 1 && (inSecondMap == 'B' || inSecondMap == '.') ? inSecondMap : 'm';
    found.opcode = 0xffff;
  }
}

void readModRm(const Window& bytes, bool wide, Encoding& found) {
  unsigned& at = found.size;
  found.modRm = bytes[at++];
  const unsigned mode = found.modRm >> 6U;
  if (mode == 3) return;
  const bool indexed = (found.modRm & 7U) == 4;
  const unsigned base = (indexed ? bytes[at++] : found.modRm) & 7U;
  if (mode == 1) ++at;
  if (mode != 2 && (mode != 0 || base != 5)) return;
  found.displacementAt = at;
  found.fromPc = wide && mode == 0 && !indexed;
  at += 4;
}

Encoding readEncoding(const Window& bytes, bool wide) {
  constexpr unsigned maxPrefixes = 14;
  Encoding found;
  unsigned full = 4;
  for (; found.size < maxPrefixes && afterFirstOpcode[bytes[found.size]] == 'p'; ++found.size)
    full = bytes[found.size] == 0x66 ? 2 : full;
  const bool rex = wide && bytes[found.size] >> 4U == 4;
  const bool quad = rex && (bytes[found.size++] & 8U) != 0;
  full = quad ? 4 : full;
  readOpcode(bytes, wide, found);
  const char form = found.form;
  if (form == 'm' || form == 'B' || form == 'Z' || form == 't') readModRm(bytes, wide, found);
  found.constantSize = [&]() -> unsigned {
    switch (form) {
      case 'b':
      case 'B':
      case 'j':
        return 1;
      case 'w':
        return 2;
      case 'e':
        return 3;
      case 'J':
        return 4;
      case 'z':
      case 'Z':
        return full;
      case 'v':
        return quad ? 8 : full;
      case 'o':
        return wide ? 8 : 4;
      case 't':
        return bitField(found.modRm, 3, 3) > 1 ? 0 : found.opcode == 0xf6 ? 1 : full;
      default:
        return 0;
    }
  }();
  found.size += found.constantSize;
  return found;
}

/// Takes the addresses out of `bytes`.
InstructionShape shapeOf(Window& bytes, const Encoding& encoding, Address next, AddressRange absolute) {
  InstructionShape shape{.size = static_cast<uint8_t>(encoding.size)};
  const unsigned opcode = encoding.opcode;
  const unsigned constantAt = encoding.size - encoding.constantSize;
  shape.leaves = opcode == 0xe9 || opcode == 0xeb || opcode == 0xc3 || opcode == 0xc2 ||
                 (opcode == 0xff && bitField(encoding.modRm, 3, 3) == 4);
  if (encoding.form == 'j' || encoding.form == 'J') {
    shape.targets[0] = next + (encoding.form == 'j' ? signExtend(bytes[constantAt], 8)
                                                    : signExtend(fourBytesAt(bytes, constantAt), 32));
    constexpr unsigned nearOverShort = 0x0f80 - 0x70;
    const unsigned plain = opcode == 0xe9 ? 0xeb : opcode > 0xff ? opcode - nearOverShort : opcode;
    const bool tests = plain >> 4U == 7;
    using enum InstructionShape::Branch;
    shape.branch = plain == 0xeb ? Always : !tests ? None : (plain & 1U) != 0 ? IfNot : If;
    shape.shape = mixed(1, tests ? plain & ~1U : plain);
    return shape;
  }
  shape.computed = opcode == 0xff && (encoding.modRm == 0x24 || encoding.modRm >> 3U == 0x1c);
  const auto takeOut = [&](unsigned at, Address target) {
    shape.targets[shape.targets[0] ? 1 : 0] = target;
    std::memset(&bytes[at], 0, 4);
  };
  if (const unsigned at = encoding.displacementAt; at != 0) {
    const uint32_t value = fourBytesAt(bytes, at);
    if (encoding.fromPc) takeOut(at, next + signExtend(value, 32));
    if (!encoding.fromPc && absolute.contains(Address(value))) takeOut(at, Address(value));
  }
  if (encoding.constantSize >= 4) {
    const Address value(encoding.constantSize == 4 ? fourBytesAt(bytes, constantAt)
                                                   : fieldAt(bytes, constantAt, 8));
    if (absolute.contains(value)) takeOut(constantAt, value);
  }
  const auto part = [&](unsigned at) {
    uint64_t value = 0;
    std::memcpy(&value, &bytes[at], sizeof value);
    return encoding.size - at >= 8 ? value : value << (64 - 8 * (encoding.size - at));
  };
  shape.shape = mixed(encoding.size + (shape.targets[0] ? 64 : 32), part(0));
  if (encoding.size > 8) shape.shape = mixed(shape.shape, part(8));
  return shape;
}

}  // namespace

void readShapes(unsigned word, const CodeToShape& code, std::vector<InstructionShape>& shapes) {
  Window bytes{};
  for (size_t at = 0; at < code.bytes.size();) {
    const size_t left = code.bytes.size() - at;
    // Linkers fill gaps with zeros or with traps.
    if (const uint8_t first = code.bytes[at];
        (first == 0 || first == 0xcc) && (shapes.empty() || shapes.back().leaves)) {
      ++at;
      continue;
    }
    if (left >= bytes.size()) {
      std::memcpy(bytes.data(), &code.bytes[at], bytes.size());
    } else {
      bytes = {};
      std::memcpy(bytes.data(), &code.bytes[at], left);
    }
    const Encoding encoding = readEncoding(bytes, word == 8);
    if (encoding.size > left) return;
    if (encoding.opcode != 0x90 && encoding.opcode != 0x0f1f) {
      shapes.push_back(shapeOf(bytes, encoding, code.start + at + encoding.size, code.absolute));
      shapes.back().offset = static_cast<uint32_t>(at);
    }
    at += encoding.size;
  }
}

}  // namespace gca::x86
