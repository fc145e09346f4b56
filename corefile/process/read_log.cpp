#include "corefile/process/read_log.h"

namespace gca {

class ReadLog::Watched : public Memory {
 public:
  explicit Watched(ReadLog& log) : Memory(log.inner_->word()), log_(log) {}
  Bytes view(Address address) const override { return log_.read(address); }

 private:
  ReadLog& log_;
};

std::unique_ptr<Memory> ReadLog::watch(std::unique_ptr<Memory> inner, bool (*isFileHeader)(Bytes)) {
  isFileHeader_ = isFileHeader;
  inner_ = std::move(inner);
  return std::make_unique<Watched>(*this);
}

void ReadLog::passOverFiles(const Process& process) { files_.addLayer(process.readOnlyRegions()); }

void ReadLog::note(Address begin, uint64_t size) {
  std::bitset<page / unit>* bits = nullptr;
  const Address first = begin.alignedDown(unit);
  for (uint64_t done = 0; done < size + (begin - first); done += unit) {
    const Address at = first + done;
    if (bits == nullptr || at.isAligned(page)) bits = &pages_[at.alignedDown(page)];
    bits->set(at.value() % page / unit);
  }
}

Bytes ReadLog::read(Address address) {
  if (withheld_.contains(address)) return {};
  Bytes bytes = inner_->view(address);
  if (bytes.empty() || files_.holds(address)) return bytes;
  // The headers of a loaded file are parsed in place.
  const bool header = address.isAligned(page) && isFileHeader_(bytes);
  bytes = slice(bytes, 0, header ? page : address.alignedDown(inner_->word()) + inner_->word() - address);
  note(address, bytes.size());
  return bytes;
}

void ReadLog::keep(AddressRange range) {
  for (Address at = range.begin; range.contains(at);) {
    const Bytes bytes = slice(inner_->view(at), 0, range.end - at);
    if (bytes.empty()) return;
    note(at, bytes.size());
    at += bytes.size();
  }
}

std::vector<RegionMemory::Region> ReadLog::regions() const {
  std::vector<RegionMemory::Region> regions;
  for (const auto& [start, bits] : pages_) {
    for (size_t i = 0; i < bits.size(); ++i) {
      Address at = start + i * unit;
      const Address end = at + unit;
      if (withheld_.contains(at)) at = std::min(end, withheld_.end);
      const Bytes bytes = bits[i] ? slice(inner_->view(at), 0, end - at) : Bytes();
      if (bytes.empty()) continue;
      RegionMemory::Region* last = regions.empty() ? nullptr : &regions.back();
      if (last != nullptr && last->address + last->bytes.size() == at &&
          last->bytes.data() + last->bytes.size() == bytes.data())
        last->bytes = {last->bytes.data(), last->bytes.size() + bytes.size()};
      else
        regions.push_back({at, bytes});
    }
  }
  return regions;
}

}  // namespace gca
