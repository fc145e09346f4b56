#pragma once

#include <memory>
#include <string>

#include "support/unpack.h"

namespace gca {

/// Decodes one compressed frame, with the format's own library.
class Decoder {
 public:
  struct Step {
    size_t read = 0;
    size_t written = 0;
    bool frameEnded = false;
    /// Empty unless the data is damaged.
    std::string error;
  };

  /// Null unless `packing` is a compression format.
  static std::unique_ptr<Decoder> of(Packing packing);

  Decoder() = default;
  virtual ~Decoder() = default;
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;

  virtual Step decode(Bytes input, std::span<uint8_t> room) = 0;
};

}  // namespace gca
