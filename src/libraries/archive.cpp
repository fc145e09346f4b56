#include "libraries/archive.h"

#include <ar.h>

#include <cstddef>

#include "support/text.h"

namespace gca {

std::vector<Bytes> archiveMembers(Bytes archive) {
  std::vector<Bytes> members;
  if (!asText(archive).starts_with(ARMAG)) return members;
  for (uint64_t at = SARMAG; at + sizeof(ar_hdr) <= archive.size();) {
    const auto size =
        parseNumber(trim(asText(slice(archive, at + offsetof(ar_hdr, ar_size), sizeof(ar_hdr::ar_size)))));
    at += sizeof(ar_hdr);
    if (!size || *size > archive.size() - at) break;
    members.push_back(slice(archive, at, *size));
    at += *size + *size % 2;
  }
  return members;
}

}  // namespace gca
