#include "support/codecs.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <new>

#include "support/limits.h"

namespace gca {
namespace {

void requireMemory(bool allocated) {
  if (!allocated) throw std::bad_alloc();
}

/// zlib, bzip2 and liblzma share these four members.
template <typename State, typename Run>
Decoder::Step stepThrough(State& state, Bytes input, std::span<uint8_t> room, Run run) {
  input = slice(input, 0, INT32_MAX);
  room = room.first(std::min<size_t>(room.size(), INT32_MAX));
  state.next_in = reinterpret_cast<decltype(state.next_in)>(const_cast<uint8_t*>(input.data()));
  state.avail_in = static_cast<unsigned>(input.size());
  state.next_out = reinterpret_cast<decltype(state.next_out)>(room.data());
  state.avail_out = static_cast<unsigned>(room.size());
  Decoder::Step step;
  run(step);
  step.read = input.size() - state.avail_in;
  step.written = room.size() - state.avail_out;
  return step;
}

class ZstdDecoder : public Decoder {
 public:
  ZstdDecoder() {
    requireMemory(context_ != nullptr);
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, std::countr_zero(limits::compressionWindow));
  }
  ~ZstdDecoder() override { ZSTD_freeDCtx(context_); }

  Step decode(Bytes input, std::span<uint8_t> room) override {
    ZSTD_inBuffer in{input.data(), 0, 0};
    ZSTD_outBuffer out{room.data(), room.size(), 0};
    // A call that fails does not say how much it wrote. So drain the decoder first, and then give it at most
    // one block.
    size_t result = ZSTD_decompressStream(context_, &out, &in);
    if (out.pos == 0 && result != 0 && ZSTD_isError(result) == 0) {
      in.size = std::min(input.size(), result);
      result = ZSTD_decompressStream(context_, &out, &in);
    }
    requireMemory(ZSTD_getErrorCode(result) != ZSTD_error_memory_allocation);
    return {in.pos, out.pos, result == 0, ZSTD_isError(result) != 0 ? ZSTD_getErrorName(result) : ""};
  }

 private:
  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

class Lz4Decoder : public Decoder {
 public:
  Lz4Decoder() { requireMemory(LZ4F_createDecompressionContext(&context_, LZ4F_VERSION) == 0); }
  ~Lz4Decoder() override { LZ4F_freeDecompressionContext(context_); }

  Step decode(Bytes input, std::span<uint8_t> room) override {
    size_t read = input.size();
    size_t written = room.size();
    const size_t result = LZ4F_decompress(context_, room.data(), &written, input.data(), &read, nullptr);
    return {read, written, result == 0, LZ4F_isError(result) != 0 ? LZ4F_getErrorName(result) : ""};
  }

 private:
  LZ4F_dctx* context_ = nullptr;
};

class XzDecoder : public Decoder {
 public:
  XzDecoder() { requireMemory(lzma_stream_decoder(&state_, limits::compressionWindow, 0) == LZMA_OK); }
  ~XzDecoder() override { lzma_end(&state_); }

  Step decode(Bytes input, std::span<uint8_t> room) override {
    return stepThrough(state_, input, room, [this](Step& step) {
      const lzma_ret result = lzma_code(&state_, LZMA_RUN);
      requireMemory(result != LZMA_MEM_ERROR);
      step.frameEnded = result == LZMA_STREAM_END;
      if (result != LZMA_OK && result != LZMA_BUF_ERROR && !step.frameEnded)
        step.error = result == LZMA_MEMLIMIT_ERROR ? "it asks for too much memory" : "corrupt data";
    });
  }

 private:
  lzma_stream state_{};
};

class GzipDecoder : public Decoder {
 public:
  GzipDecoder() {
    constexpr int withGzipHeader = 16;
    requireMemory(inflateInit2(&state_, MAX_WBITS + withGzipHeader) == Z_OK);
  }
  ~GzipDecoder() override { inflateEnd(&state_); }

  Step decode(Bytes input, std::span<uint8_t> room) override {
    return stepThrough(state_, input, room, [this](Step& step) {
      const int result = inflate(&state_, Z_NO_FLUSH);
      step.frameEnded = result == Z_STREAM_END;
      if (result != Z_OK && result != Z_BUF_ERROR && !step.frameEnded)
        step.error = state_.msg == nullptr ? zError(result) : state_.msg;
    });
  }

 private:
  z_stream state_{};
};

class Bzip2Decoder : public Decoder {
 public:
  Bzip2Decoder() { requireMemory(BZ2_bzDecompressInit(&state_, 0, 0) == BZ_OK); }
  ~Bzip2Decoder() override { BZ2_bzDecompressEnd(&state_); }

  Step decode(Bytes input, std::span<uint8_t> room) override {
    return stepThrough(state_, input, room, [this](Step& step) {
      const int result = BZ2_bzDecompress(&state_);
      requireMemory(result != BZ_MEM_ERROR);
      step.frameEnded = result == BZ_STREAM_END;
      if (result != BZ_OK && !step.frameEnded) step.error = "corrupt data";
    });
  }

 private:
  bz_stream state_{};
};

}  // namespace

std::unique_ptr<Decoder> Decoder::of(Packing packing) {
  switch (packing) {
    case Packing::Zstd:
      return std::make_unique<ZstdDecoder>();
    case Packing::Lz4:
      return std::make_unique<Lz4Decoder>();
    case Packing::Xz:
      return std::make_unique<XzDecoder>();
    case Packing::Gzip:
      return std::make_unique<GzipDecoder>();
    case Packing::Bzip2:
      return std::make_unique<Bzip2Decoder>();
    default:
      return nullptr;
  }
}

}  // namespace gca
