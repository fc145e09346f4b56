#include "corefile/linux/live_memory.h"

#include <sys/uio.h>

namespace gca {

size_t readProcessMemory(pid_t pid, Address address, std::span<uint8_t> into) {
  const iovec local{into.data(), into.size()};
  const iovec remote{reinterpret_cast<void*>(address.value()), into.size()};
  return std::max<ssize_t>(process_vm_readv(pid, &local, 1, &remote, 1, 0), 0);
}

Bytes LiveMemory::view(Address address) const {
  if (const Bytes inFile = RegionMemory::view(address); !inFile.empty()) return inFile;
  const Address start = address.alignedDown(pageSize);
  const auto [entry, isNew] = known_.try_emplace(start);
  if (isNew && thread_ != 0) {
    if (readProcessMemory(thread_, start, pages_.emplace_back()) == pageSize) {
      entry->second = pages_.back();
    } else {
      pages_.pop_back();
    }
  }
  return slice(entry->second, address - start);
}

void LiveMemory::forget(pid_t thread) {
  thread_ = thread;
  known_ = {};
  pages_.clear();
}

}  // namespace gca
