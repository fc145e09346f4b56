#include "runtime/discover/printed_strings.h"

#include "corefile/cpu/code_scan.h"

namespace gca {

std::vector<std::string_view> stringsUsedWith(const Image& image, const Segment& data, size_t offset) {
  constexpr size_t stride = size_t{1} << 18U;
  constexpr size_t near = 48;
  const AddressRange strings{Address(data.address), Address(data.address + data.bytes.size())};
  const Address label = strings.begin + offset;
  std::vector<std::string_view> found;
  for (const Segment& code : image.segments()) {
    const auto scan = [&](size_t begin, size_t size, AddressRange targets, const auto& visit) {
      scanReferences(image.arch(), Address(code.address + begin), slice(code.bytes, begin, size), targets,
                     visit);
    };
    // Search from the end, because the runtime is linked last.
    for (size_t end = code.executable ? code.bytes.size() : 0; end > 0 && found.empty();
         end -= std::min(end, stride)) {
      std::optional<size_t> use;
      scan(end - std::min(end, stride), stride + near, {label, label + 1},
           [&](Address place, Address) { use = place.value() - code.address; });
      if (!use) continue;
      scan(*use - std::min(*use, near), 2 * near, strings, [&](Address, Address target) {
        found.push_back(textAt(slice(data.bytes, target - strings.begin, 256), 0));
      });
    }
  }
  return found;
}

}  // namespace gca
