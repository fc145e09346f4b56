#include "unit/synthetic_process.h"

#include <cstring>

namespace gca::test {

SyntheticProcess::SyntheticProcess(Arch arch) : process_({arch, Os::Linux}) {
  auto memory = std::make_unique<RegionMemory>(wordSize(arch));
  memory_ = memory.get();
  process_.memory = std::move(memory);
  process_.name = "synthetic";
}

AddressRange SyntheticProcess::map(Address begin, uint64_t size, Access access) {
  memory_->addLayer({{begin, contents_.emplace_back(size)}});
  process_.mappings.push_back({.range = {begin, begin + size},
                               .readable = true,
                               .writable = access == Access::Data,
                               .executable = access == Access::Code,
                               .bytesHeld = size});
  return process_.mappings.back().range;
}

void SyntheticProcess::write(Address address, std::string_view bytes) {
  const Mapping* mapping = process_.mappingAt(address);
  if (mapping == nullptr || bytes.size() > mapping->range.end - address)
    throw std::out_of_range(formatText("the test writes to {}, which is not mapped", address));
  std::vector<uint8_t>& contents = contents_[mapping - process_.mappings.data()];
  std::memcpy(&contents[address - mapping->range.begin], bytes.data(), bytes.size());
}

void SyntheticProcess::write(Address address, uint64_t value, unsigned size) {
  write(address, {reinterpret_cast<const char*>(&value), std::min<size_t>(size, sizeof value)});
}

}  // namespace gca::test
