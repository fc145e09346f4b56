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

void PieceMemory::addLayer(std::vector<Piece> pieces) {
  std::erase_if(pieces, [](const Piece& piece) { return piece.bytes.empty(); });
  std::ranges::stable_sort(pieces, {}, &Piece::address);
  layers_.push_back(std::move(pieces));
}

Bytes PieceMemory::view(Address address) const {
  for (const std::vector<Piece>& layer : layers_) {
    const auto after = std::ranges::upper_bound(layer, address, {}, &Piece::address);
    if (after == layer.begin()) continue;
    const Piece& piece = *std::prev(after);
    if (address - piece.address < piece.bytes.size()) return piece.bytes.subspan(address - piece.address);
  }
  return {};
}

}  // namespace gca
