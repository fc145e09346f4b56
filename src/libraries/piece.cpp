#include "libraries/piece.h"

#include "libraries/relocations.h"

namespace gca {
namespace {

constexpr uint64_t comparedReach = 3072;
constexpr uint64_t followedReach = 512;

}  // namespace

PieceChecker::Part PieceChecker::partAround(const Piece& piece, uint64_t focus, uint64_t reach) {
  const uint64_t size = piece.size();
  const uint64_t offset = focus < piece.base ? 0 : std::min(size, focus - piece.base);
  return {offset - std::min(offset, reach), std::min(size, offset + reach)};
}

bool PieceChecker::hasSameBytes(const Piece& piece, Part part) {
  const ObjectSection section = piece.contents();
  const Bytes there = linked(piece.base);
  if (there.size() < section.bytes.size() || piece.base % section.alignment != 0) return false;
  const auto same = [&](uint64_t from, uint64_t to) {
    return from >= to || std::memcmp(&section.bytes[from], &there[from], to - from) == 0;
  };
  const ObjectFile& file = piece.object->file;
  file.relocations(piece.section, part.from - std::min(part.from, relocationReach), part.to + relocationReach,
                   relocations_);
  uint64_t at = part.from;
  for (const Relocation& relocation : relocations_) {
    const Patch patch = patchOf(file.arch(), relocation);
    if (!same(at, std::min(patch.from, part.to))) return false;
    at = std::max(at, patch.to);
  }
  return same(at, part.to);
}

std::vector<PieceChecker::Reference> PieceChecker::referencesIn(const Piece& piece, Part part) {
  const ObjectFile& file = piece.object->file;
  file.relocations(piece.section, part.from, part.to, relocations_);
  std::vector<Reference> references;
  references.reserve(relocations_.size());
  const Bytes there = linked(piece.base);
  for (const Relocation& relocation : relocations_) {
    const auto address = linkedSymbolAddress(file.arch(), relocation, there, piece.base);
    if (!address) continue;
    if (const ObjectSymbol symbol = file.symbol(relocation.symbol); !symbol.replaceable)
      references.push_back({symbol, *address, relocation.addend});
  }
  return references;
}

bool PieceChecker::hasSameBytesAround(const Piece& piece, uint64_t focus) {
  const Part part = partAround(piece, focus, comparedReach);
  std::vector<Part>& known = sameParts_[piece];
  const auto near =
      std::ranges::find_if(known, [&](Part each) { return each.from <= part.to && part.from <= each.to; });
  if (near == known.end()) {
    if (!hasSameBytes(piece, part)) return false;
    known.push_back(part);
    return true;
  }
  if (part.from < near->from && !hasSameBytes(piece, {part.from, near->from})) return false;
  if (near->to < part.to && !hasSameBytes(piece, {near->to, part.to})) return false;
  *near = {std::min(part.from, near->from), std::max(part.to, near->to)};
  return true;
}

Verdict PieceChecker::checkTarget(const LibraryObject& holder, const Reference& reference, unsigned depth,
                                  bool abroad) {
  const ObjectSymbol& symbol = reference.symbol;
  const ObjectSection section = holder.file.section(symbol.section);
  const uint64_t inside = symbol.isSection ? reference.addend : 0;
  if (section.pooled && section.strings && symbol.value + inside < section.bytes.size()) {
    constexpr uint64_t longest = 256;
    const std::string_view text = textAt(slice(section.bytes, symbol.value + inside, longest), 0);
    const bool same = text == textAt(slice(linked(reference.address + inside), 0, longest), 0);
    return {.refuted = !same, .confirmed = same ? text.size() : 0};
  }
  if (section.pooled || section.bytes.empty()) return {};
  const Piece target{&holder, symbol.section, reference.address - symbol.value};
  const Part part = partAround(target, reference.address + inside, section.code ? 96 : 32);
  Verdict verdict = checkPart(target, part, depth, abroad);
  if (section.code) verdict.confirmed += part.to - part.from;
  return verdict;
}

Verdict PieceChecker::checkPart(const Piece& piece, Part part, unsigned depth, bool abroad) {
  if (!hasSameBytes(piece, part)) return {.refuted = true};
  Verdict verdict;
  if (depth == 0) return verdict;
  for (const Reference& reference : referencesIn(piece, part)) {
    if (reference.symbol.section == piece.section) {
      if (reference.address - reference.symbol.value != piece.base) return {.refuted = true};
      continue;
    }
    if (budget_ == 0) break;
    --budget_;
    Verdict target;
    if (reference.symbol.section != 0) {
      target = checkTarget(*piece.object, reference, depth - 1, abroad);
      if (target.refuted) return target;
    } else if (abroad) {
      for (const auto& [holder, symbol] : libraries_.definitionsOf(reference.symbol.name)) {
        target = symbol.replaceable ? Verdict()
                                    : checkTarget(*holder, {symbol, reference.address}, depth - 1, abroad);
        if (!target.refuted) break;
      }
      // Any code can refer to another object, so that confirms nothing.
      target = {.doubts = target.refuted ? 1 : target.doubts};
    }
    verdict.doubts += target.doubts;
    verdict.confirmed += target.confirmed;
  }
  return verdict;
}

Verdict PieceChecker::check(const Piece& piece, uint64_t focus, unsigned depth, bool abroad) {
  constexpr unsigned mostReferences = 2000;
  budget_ = mostReferences;
  if (piece.size() > followedReach && !hasSameBytesAround(piece, focus)) return {.refuted = true};
  return checkPart(piece, partAround(piece, focus, followedReach), depth, abroad);
}

std::vector<Piece> PieceChecker::ownTargets(const Piece& piece, uint64_t focus) {
  std::vector<Piece> targets;
  for (const Reference& reference : referencesIn(piece, partAround(piece, focus, comparedReach))) {
    const Piece target{piece.object, reference.symbol.section, reference.address - reference.symbol.value};
    if (target.section != 0 && target.section != piece.section && !target.contents().pooled)
      targets.push_back(target);
  }
  return targets;
}

}  // namespace gca
