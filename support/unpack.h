#pragma once

#include "support/clock.h"
#include "support/stream.h"

namespace gca {

/// What is wrapped around some data. `Apport` is an Ubuntu crash report.
enum class Packing { None, Zstd, Lz4, Xz, Gzip, Bzip2, Apport, Tar, Zip };

std::string_view packingName(Packing packing);
constexpr bool isArchive(Packing packing) { return packing == Packing::Tar || packing == Packing::Zip; }

/// Tells by content alone, and consumes nothing.
Packing sniffPacking(Stream& stream);

/// A stream with every layer of compression taken off, and an apport report reduced to its core. An archive
/// stays an archive. Damage ends the content early, and its `problem` says so.
class Unpacked {
 public:
  /// `source` must outlive this object. Throws InputError for too many layers, or a report with no core.
  explicit Unpacked(Stream& source);

  Stream& content() { return layers_.empty() ? source_ : *layers_.back(); }
  bool wasPacked() const { return !layers_.empty(); }
  /// That of an apport report.
  const std::optional<RecordedTime>& recordedTime() const { return recordedTime_; }

 private:
  Stream& source_;
  std::vector<std::unique_ptr<Stream>> layers_;
  std::optional<RecordedTime> recordedTime_;
};

}  // namespace gca
