#pragma once

#include "support/clock.h"
#include "support/stream.h"

namespace gca {

/// A compression or container format. `Apport` is an Ubuntu crash report.
enum class Packing { None, Zstd, Lz4, Xz, Gzip, Bzip2, Apport, Tar, Zip };

std::string_view packingName(Packing packing);
constexpr bool isArchive(Packing packing) { return packing == Packing::Tar || packing == Packing::Zip; }

/// Detects the format from the first bytes of the stream, and consumes none of them.
Packing sniffPacking(Stream& stream);

/// Removes every layer of compression from a stream, and extracts the core from an apport report. An archive
/// is not extracted. Damaged data ends the content early, and the content's `problem` then says why.
class Unpacked {
 public:
  /// `source` must outlive this object. Throws InputError for too many layers, or a report with no core.
  explicit Unpacked(Stream& source);

  Stream& content() { return layers_.empty() ? source_ : *layers_.back(); }
  bool wasPacked() const { return !layers_.empty(); }
  /// The date of the apport report, if there was one.
  const std::optional<RecordedTime>& recordedTime() const { return recordedTime_; }

 private:
  Stream& source_;
  std::vector<std::unique_ptr<Stream>> layers_;
  std::optional<RecordedTime> recordedTime_;
};

}  // namespace gca
