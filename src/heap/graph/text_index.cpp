#include "heap/graph/text_index.h"

#include <cstring>
#include <filesystem>

#include "support/interrupt.h"

namespace gca {
namespace {

/// From this size on, searching an array in place with a call of its own is cheaper than copying it.
constexpr size_t shortestLongArray = 1024;
/// How much to copy of a tail that another String shares. A match that starts before the tail may reach this
/// far into it.
constexpr size_t sharedTailBytes = 256;

/// Searches in steps, so that Ctrl-C need not wait for gigabytes to be searched.
size_t findIn(std::string_view text, std::string_view part, size_t from) {
  constexpr size_t step = size_t{64} << 20U;
  for (; from < text.size(); from += step) {
    throwIfInterrupted();
    const std::string_view window = text.substr(from, step + part.size());
    if (const void* found = memmem(window.data(), window.size(), part.data(), part.size()))
      return static_cast<const char*>(found) - text.data();
  }
  return std::string_view::npos;
}

std::string excerptOf(std::string_view text, size_t at, size_t size, bool wide) {
  const auto decoded = [&](size_t first, size_t count) {
    const std::string_view part = text.substr(first, count);
    std::string result(wide ? "" : part);
    for (size_t i = 0; wide && i + 1 < part.size(); i += 2)
      appendUtf8(result, static_cast<uint32_t>(numberAt(asBytes(part), i, 2).value_or(0)));
    return result;
  };
  const size_t margin = wide ? 48 : 24;
  const std::string before =
      formatText("{}{}", at > margin ? "..." : "", decoded(at - std::min(at, margin), std::min(at, margin)));
  const std::string after =
      formatText("{}{}", decoded(at + size, margin), at + size + margin < text.size() ? "..." : "");
  return formatText("{}{}{}", before.substr(before.rfind('\0') + 1), decoded(at, size),
                    after.substr(0, after.find('\0')));
}

}  // namespace

TextIndex::TextIndex(GraphReader& graph, HeapLookup& lookup)
    : graph_(graph),
      constructors_(graph.rts()),
      bytes_(graph.budget()),
      pieces_(graph.budget()),
      longArrays_(graph.budget()),
      copied_(graph.budget(), graph.sharedCount()) {
  Progress progress("Gathering text", lookup.size(), Progress::Unit::Item);
  for (uint32_t number = 0; number < lookup.size(); ++number) {
    if (number % (1U << 16U) == 0) progress.update(number);
    const ObjectGraph::Object object = graph.open(lookup.nodeAt(number));
    if (object.form == ObjectForm::ByteArray && object.bytes >= shortestLongArray) {
      longArrays_.push({object.node, contentOf(object)});
    } else if (object.form == ObjectForm::ByteArray) {
      for (const char each : contentOf(object)) bytes_.push(each);
      pieces_.push({object.node, bytes_.size()});
    } else if (isCharacterCell(object) && !isCharacterCell(lookup.holderAt(number))) {
      addString(object.closure());
    }
  }
}

std::string_view TextIndex::contentOf(const ObjectGraph::Object& array) const {
  const Layout& layout = graph_.rts().layout();
  return asText({array.data, array.bytes})
      .substr(layout.byteArrayHeaderSize, loadWord(array.data + layout.byteArraySize.offset, layout.word));
}

bool TextIndex::isCharacterCell(const ObjectGraph::Object& object) {
  return object.form == ObjectForm::Regular && constructors_.isStandard(object.closure(), ":", 2) &&
         constructors_.isStandard(graph_.rts().valueAt(Address(graph_.wordOf(object, 0))), "C#", 0);
}

void TextIndex::addString(const Closure& first) {
  const Rts& rts = graph_.rts();
  uint64_t end = UINT64_MAX;
  uint64_t cells = 0;
  for (auto cell = graph_.at(first.address.value()); isCharacterCell(cell) && bytes_.size() < end;
       cell = graph_.valueAt(graph_.wordOf(cell, 1))) {
    throwIfInterrupted();
    graph_.checkProgress(++cells);
    if (cell.shared && !copied_.add(graph_.sharedNumber(cell)))
      end = std::min(end, bytes_.size() + sharedTailBytes);
    const Address box = rts.valueAt(Address(graph_.wordOf(cell, 0))).address;
    std::string character;
    appendUtf8(character,
               static_cast<uint32_t>(rts.memory().tryNumber(rts.payload(box, 0), 4).value_or(0xfffd)));
    for (const char each : character) bytes_.push(each);
  }
  pieces_.push({first.address.value(), bytes_.size()});
}

bool TextIndex::findBytes(std::string_view bytes, bool wide, Visitor<const Match&> visit) const {
  const std::string_view all(bytes_.begin(), bytes_.size());
  for (size_t at = 0; (at = findIn(all, bytes, at)) != std::string_view::npos;) {
    const Piece* piece = std::ranges::upper_bound(pieces_, at, {}, &Piece::end);
    const uint64_t begin = piece == pieces_.begin() ? 0 : piece[-1].end;
    if (at + bytes.size() <= piece->end &&
        !visit({Address(piece->node),
                excerptOf(all.substr(begin, piece->end - begin), at - begin, bytes.size(), wide)}))
      return false;
    at = piece->end;
  }
  return std::ranges::all_of(longArrays_, [&](const LongArray& array) {
    const auto& [node, content] = array;
    const size_t at = findIn(content, bytes, 0);
    return at == std::string_view::npos || visit({Address(node), excerptOf(content, at, bytes.size(), wide)});
  });
}

void TextIndex::find(std::string_view text, Visitor<const Match&> visit) const {
  if (!findBytes(text, false, visit) || !isPlainText(text)) return;
  const std::u16string wide = std::filesystem::path(std::u8string(text.begin(), text.end())).u16string();
  findBytes({reinterpret_cast<const char*>(wide.data()), 2 * wide.size()}, true, visit);
}

}  // namespace gca
