#include "values/literals.h"

#include <bit>
#include <charconv>
#include <cmath>
#include <utility>

#include "values/expression.h"

namespace gca {
namespace {

/// The shortest digits that read back as `number`, laid out as Haskell's `show` does.
template <typename Real>
std::string showReal(Real number) {
  if (std::isnan(number)) return "NaN";
  if (std::isinf(number)) return number < 0 ? "-Infinity" : "Infinity";
  const bool fixed = number == 0 || (std::abs(number) >= Real(0.1) && std::abs(number) < Real(1e7));
  std::array<char, 64> buffer{};
  const std::string text(buffer.data(),
                         std::to_chars(buffer.data(), buffer.data() + buffer.size(), number,
                                       fixed ? std::chars_format::fixed : std::chars_format::scientific)
                             .ptr);
  const size_t exponent = text.find('e');
  return formatText("{}{}{}", text.substr(0, exponent), contains(text, ".") ? "" : ".0",
                    fixed ? "" : formatText("e{}", std::stoi(text.substr(exponent + 1))));
}

/// The bytes that a byte array holds, from `offset` on.
AddressRange payloadOf(const Rts& rts, const Closure& array, uint64_t offset = 0,
                       uint64_t size = UINT64_MAX) {
  if (array.type() != ClosureType::ARR_WORDS) throw MissingMemory(array.address);
  const uint64_t held = rts.number(array.address, rts.layout().byteArraySize);
  const Address first = array.address + rts.layout().byteArrayHeaderSize + std::min(offset, held);
  return {first, first + std::min(size, held - std::min(offset, held))};
}

std::string showMagnitude(const Rts& rts, AddressRange limbs) {
  constexpr uint64_t largest = 1024;
  if (limbs.size() > largest) return formatText("<a number of {}>", counted(limbs.size(), "byte"));
  const std::string bytes = rts.memory().copy(limbs.begin, limbs.size());
  if (bytes.size() < limbs.size()) throw MissingMemory(limbs.begin + bytes.size());
  std::string digits = "0";  // the least significant first
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte) {
    unsigned carry = static_cast<uint8_t>(*byte);
    for (size_t i = 0; i < digits.size() || carry > 0; ++i, carry /= 10) {
      if (i == digits.size()) digits += '0';
      carry += static_cast<unsigned>(digits[i] - '0') * 256;
      digits[i] = static_cast<char>('0' + carry % 10);
    }
  }
  return {digits.rbegin(), digits.rend()};
}

enum class Encoding { Bytes, Utf8, Utf16 };

std::string showEncoded(const Rts& rts, AddressRange range, Encoding encoding, size_t length) {
  std::vector<uint32_t> points;
  const unsigned unit = encoding == Encoding::Utf16 ? 2 : 1;
  Address at = range.begin;
  const auto next = [&] {
    return static_cast<uint32_t>(rts.memory().number(std::exchange(at, at + unit), unit));
  };
  while (range.contains(at) && points.size() < length) {
    uint32_t point = next();
    if (encoding == Encoding::Utf16 && point >> 10U == 0x36)
      point = 0x10000 + ((point & 0x3ffU) << 10U | (next() & 0x3ffU));
    if (encoding == Encoding::Utf8 && point >= 0xc0) {
      const unsigned trailing = point < 0xe0 ? 1 : point < 0xf0 ? 2 : 3;
      point &= 0x3fU >> trailing;
      for (unsigned i = 0; i < trailing; ++i) point = point << 6U | (next() & 0x3fU);
    }
    points.push_back(point);
  }
  return formatText("{}{}", showString(points), range.contains(at) ? "..." : "");
}

/// The `text` library's code determines the encoding, and the bytes must be consistent with it.
std::string showText(const Rts& rts, Constructors& constructors, const Closure& text,
                     const SliceFields& fields, size_t length) {
  const uint64_t count = constructors.word(text, fields.firstWord + 1);
  const auto units = [&](uint64_t size) {
    return payloadOf(rts, constructors.field(text, fields.pointer),
                     constructors.word(text, fields.firstWord) * size, count * size);
  };
  const bool fitsUtf16 = units(2).size() == 2 * count;
  const bool utf16 = constructors.isUtf16(text);
  // Every second byte of Latin letters in UTF-16 is zero.
  const std::string start = rts.memory().copy(units(1).begin, std::min<uint64_t>(units(1).size(), 2));
  const bool looksUtf16 = fitsUtf16 && start.size() == 2 && start[0] != 0 && start[1] == 0;
  if (utf16 ? !fitsUtf16 : looksUtf16) return "<a Text of unknown encoding>";
  return showEncoded(rts, units(utf16 ? 2 : 1), utf16 ? Encoding::Utf16 : Encoding::Utf8, length);
}

std::optional<std::string> showBoxedNumber(const Rts& rts, const Constructors& constructors,
                                           const Closure& closure, std::string_view name) {
  if (name == "D#") return showDouble(constructors.word(closure, 0, sizeof(double)));
  if (name == "F#") return showFloat(static_cast<uint32_t>(constructors.word(closure, 0, sizeof(float))));
  if (name == "Ptr" || name == "FunPtr") return hex(constructors.word(closure, 0));
  if (name == "IS" || name == "S#") name = "I#";
  if (name == "NS" || name == "NatS#") name = "W#";
  if (name.size() < 2 || (name[0] != 'I' && name[0] != 'W') || !name.ends_with('#')) return std::nullopt;
  const uint64_t bits =
      name.size() == 2 ? rts.words(8) : parseNumber(name.substr(1, name.size() - 2)).value_or(0);
  if (bits != 8 && bits != 16 && bits != 32 && bits != 64) return std::nullopt;
  const uint64_t value = constructors.word(closure, 0, static_cast<unsigned>(bits / 8));
  return name[0] == 'W'
             ? formatText("{}", value)
             : formatText("{}", static_cast<int64_t>(signExtend(value, static_cast<unsigned>(bits))));
}

}  // namespace

std::string showByteArray(const Rts& rts, const Closure& array, size_t length) {
  return showEncoded(rts, payloadOf(rts, array), Encoding::Bytes, length);
}

std::string showDouble(uint64_t bits) { return showReal(std::bit_cast<double>(bits)); }

std::string showFloat(uint32_t bits) { return showReal(std::bit_cast<float>(bits)); }

SliceForm sliceFormOf(const ConstructorName& constructor, const InfoTable& info) {
  const std::string& name = constructor.name;
  const bool whole = info.pointers == 1;
  const bool chunk = name == "Chunk" && info.pointers == 2;
  if (constructor.module.starts_with("Data.Text.Internal") && info.nonPointers == 2 &&
      (chunk || (whole && name == "Text")))
    return SliceForm::Text;
  const bool bytes = constructor.module.starts_with("Data.ByteString.") &&
                     (info.nonPointers == 2 || info.nonPointers == 3) &&
                     (chunk || (whole && (name == "PS" || name == "BS")));
  return bytes ? SliceForm::ByteString : SliceForm::None;
}

std::string showSlice(const Rts& rts, Constructors& constructors, const Closure& holder,
                      const SliceFields& fields, size_t length) {
  if (fields.form == SliceForm::Text) return showText(rts, constructors, holder, fields, length);
  const auto word = [&](unsigned index) { return constructors.word(holder, fields.firstWord + index); };
  const Address first(word(0) + (fields.words == 3 ? word(1) : 0));
  return showEncoded(rts, {first, first + word(fields.words - 1)}, Encoding::Bytes, length);
}

std::optional<std::string> showLiteral(const Rts& rts, Constructors& constructors, const Closure& closure,
                                       size_t length) {
  const ConstructorName& constructor = constructors.nameOf(closure);
  const std::string& name = constructor.name;
  const uint32_t pointers = closure.info->pointers;
  const uint32_t others = closure.info->nonPointers;
  if (constructor.module.starts_with("GHC.")) {
    if (pointers == 0 && others > 0) return showBoxedNumber(rts, constructors, closure, name);
    const bool negative = name == "IN" || name == "Jn#";
    if (pointers != 1 || !(negative || name == "IP" || name == "Jp#" || name == "NB" || name == "NatJ#"))
      return std::nullopt;
    return formatText("{}{}", negative ? "-" : "",
                      showMagnitude(rts, payloadOf(rts, constructors.field(closure, 0))));
  }
  const SliceForm form = sliceFormOf(constructor, *closure.info);
  if (form == SliceForm::None) return std::nullopt;
  return showSlice(rts, constructors, closure, {.form = form, .words = others}, length);
}

}  // namespace gca
