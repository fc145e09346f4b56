#include "support/compressor.h"

#include <unistd.h>
#include <zstd.h>

#include <cerrno>
#include <cstring>

#include "support/error.h"
#include "support/text.h"

namespace gca {

Compressor::Compressor(int descriptor, std::string name)
    : descriptor_(descriptor),
      name_(std::move(name)),
      context_(ZSTD_createCCtx(), ZSTD_freeCCtx),
      buffer_(ZSTD_CStreamOutSize()) {
  if (!context_) throw std::bad_alloc();
  ZSTD_CCtx_setParameter(context_.get(), ZSTD_c_checksumFlag, 1);
}

void Compressor::compress(Bytes bytes, bool last) {
  ZSTD_inBuffer in{bytes.data(), bytes.size(), 0};
  for (size_t unwritten = 1; in.pos < in.size || (last && unwritten > 0);) {
    ZSTD_outBuffer out{buffer_.data(), buffer_.size(), 0};
    unwritten = ZSTD_compressStream2(context_.get(), &out, &in, last ? ZSTD_e_end : ZSTD_e_continue);
    if (ZSTD_isError(unwritten) != 0)
      throw InputError(formatText("cannot compress {}: {}", name_, ZSTD_getErrorName(unwritten)));
    writeAllBytes(descriptor_, {buffer_.data(), out.pos}, name_);
  }
}

void writeAllBytes(int descriptor, Bytes bytes, const std::string& name) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(descriptor, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) {
      throw InputError(
          formatText("cannot write {}: {}. Name another place with --output", name, std::strerror(errno)));
    }
    bytes = slice(bytes, std::max<ssize_t>(count, 0));
  }
}

}  // namespace gca
