#include "corefile/memory.h"

#include <algorithm>

namespace gca {

std::string Memory::copy(Address address, size_t size) const {
  std::string bytes;
  while (bytes.size() < size) {
    const Bytes more = slice(view(address + bytes.size()), 0, size - bytes.size());
    if (more.empty()) break;
    bytes += asText(more);
  }
  return bytes;
}

std::optional<std::string> Memory::text(Address address, size_t limit) const {
  std::string found;
  while (found.size() <= limit) {
    const Bytes more = slice(view(address + found.size()), 0, limit + 1 - found.size());
    if (more.empty()) break;
    const std::string_view part = textAt(more, 0);
    found += part;
    if (part.size() < more.size()) return found;
  }
  return std::nullopt;
}

std::vector<Address> Memory::words(AddressRange range) const {
  std::vector<Address> values;
  scanWords(range, [&](Address, Address value) {
    values.push_back(value);
    return true;
  });
  return values;
}

void PieceMemory::addLayer(std::vector<Piece> pieces) {
  std::ranges::stable_sort(pieces, {}, &Piece::address);
  std::vector<Piece> merged;
  auto upper = pieces_.begin();
  // Where all that has been placed ends. Pieces neither overlap nor wrap round, whatever a core claims.
  Address floor;
  const auto place = [&](Piece piece, Address limit) {
    const Address begin = std::max(floor, piece.address);
    const Bytes bytes = slice(piece.bytes, begin - piece.address, AddressRange{begin, limit}.size());
    if (bytes.empty()) return;
    merged.push_back({begin, bytes});
    floor = begin + bytes.size();
  };
  constexpr Address top(UINT64_MAX);
  for (const Piece& piece : pieces) {
    for (; upper != pieces_.end() && AddressRange{piece.address, upper->address}.size() < piece.bytes.size();
         ++upper) {
      place(piece, upper->address);
      place(*upper, top);
    }
    place(piece, top);
  }
  for (; upper != pieces_.end(); ++upper) place(*upper, top);
  pieces_ = std::move(merged);
}

Bytes PieceMemory::view(Address address) const {
  // Reads go back and forth between a few pieces: a stack, the heap, code.
  for (const Piece& piece : recent_) {
    if (address - piece.address < piece.bytes.size()) return piece.bytes.subspan(address - piece.address);
  }
  const auto after = std::ranges::upper_bound(pieces_, address, {}, &Piece::address);
  if (after == pieces_.begin()) return {};
  const Piece& piece = *std::prev(after);
  if (address - piece.address >= piece.bytes.size()) return {};
  recent_[oldest_++ % recent_.size()] = piece;
  return piece.bytes.subspan(address - piece.address);
}

}  // namespace gca
