#pragma once

#include <memory>
#include <string>
#include <vector>

#include "support/bytes.h"

struct ZSTD_CCtx_s;

namespace gca {

/// Writes one zstd frame to a file or a pipe. The frame ends with a checksum of its content, so that a reader
/// notices damage. Throws InputError. `name` is the output's name in messages.
class Compressor {
 public:
  Compressor(int descriptor, std::string name);

  void write(Bytes bytes) { compress(bytes, false); }
  void finish() { compress({}, true); }

 private:
  void compress(Bytes bytes, bool last);

  int descriptor_;
  std::string name_;
  std::unique_ptr<ZSTD_CCtx_s, size_t (*)(ZSTD_CCtx_s*)> context_;
  std::vector<uint8_t> buffer_;
};

/// Writes all of `bytes` to a file or a pipe. Throws InputError. `name` is the output's name in messages.
void writeAllBytes(int descriptor, Bytes bytes, const std::string& name);

}  // namespace gca
