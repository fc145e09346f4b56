#include "corefile/macho/placement.h"

#include "support/explain.h"

namespace gca {
namespace {

struct Likeness {
  uint64_t compared = 0;
  uint64_t same = 0;
};

/// Compares a sample of the non-zero words. A pointer in memory has had the slide added.
Likeness likenessOf(const ImagePlacement& file, bool writable, uint64_t slide, const Memory& memory) {
  constexpr uint64_t samples = 256;
  const unsigned word = memory.word();
  const uint64_t mask = word == 4 ? UINT32_MAX : UINT64_MAX;
  Likeness likeness;
  for (const Segment& segment : file.image->segments()) {
    if (segment.writable != writable) continue;
    // A tool that strips a file rewrites its header.
    const uint64_t first =
        segment.address == file.image->base() ? (file.header.size + 4095) / 4096 * 4096 : 0;
    const uint64_t stride = (segment.bytes.size() / word / samples | 1U) * word;
    for (uint64_t at = first; at + word <= segment.bytes.size(); at += stride) {
      const uint64_t stored = fieldAt(segment.bytes, at, word);
      const auto held =
          stored == 0 ? std::nullopt : memory.tryNumber(Address(segment.address + slide + at), word);
      if (!held) continue;
      ++likeness.compared;
      if (*held == stored || *held == ((stored + slide) & mask)) ++likeness.same;
    }
  }
  return likeness;
}

constexpr uint64_t fewestCompared = 16;

/// Every core holds the program's variables, and most of them never change. Each candidate slide puts one of
/// their segments at the start of some mapping.
std::optional<uint64_t> slideByData(const ImagePlacement& file, const Process& process) {
  constexpr size_t maxTried = 20'000;
  std::vector<uint64_t> slides = {0};
  for (const Mapping& mapping : process.mappings) {
    for (const Segment& segment : file.image->segments()) {
      if (segment.writable && mapping.bytesHeld > 0 && slides.size() < maxTried)
        slides.push_back(mapping.range.begin.value() - segment.address / 4096 * 4096);
    }
  }
  std::optional<uint64_t> best;
  uint64_t most = fewestCompared;
  for (const uint64_t slide : slides) {
    const Likeness likeness = likenessOf(file, true, slide, *process.memory);
    if (likeness.same <= most || likeness.same * 4 < likeness.compared * 3) continue;
    most = likeness.same;
    best = slide;
  }
  return best;
}

ImagePlacement placePart(const std::shared_ptr<const Image>& image, const LoadedImage& loaded,
                         const Process& process) {
  ImagePlacement placement{image, MachHeader::read(image->contents()).value_or(MachHeader{}), loaded.slide};
  if (loaded.address) placement.slide = loaded.address->value() - image->base();
  if (!placement.slide) placement.slide = slideByData(placement, process);
  if (!loaded.uuid.empty() && !image->buildId().empty()) {
    if (loaded.uuid != image->buildId())
      placement.difference = formatText("its UUID is {}, and the core has {}", image->buildId(), loaded.uuid);
    if (placement.slide || !placement.difference.empty()) return placement;
  }
  if (!placement.slide) {
    placement.difference = "neither its header nor its data is in the core";
    return placement;
  }
  const Likeness constants = likenessOf(placement, false, *placement.slide, *process.memory);
  const Likeness variables = likenessOf(placement, true, *placement.slide, *process.memory);
  if (constants.same * 20 < constants.compared * 19) {
    placement.difference = "its code differs from that in the core";
  } else if (constants.compared < fewestCompared && variables.same * 2 < variables.compared) {
    placement.difference = "its data differs from that in the core";
  }
  return placement;
}

}  // namespace

ImagePlacement placeImage(const std::shared_ptr<const Image>& file, const LoadedImage& loaded,
                          const Process& process) {
  if (!machTypeOf(file->contents()))
    return {.difference = "it is not a Mach-O file, and the core is from macOS"};
  std::vector<std::shared_ptr<const Image>> parts = file->siblings;
  parts.insert(parts.begin(), file);
  ImagePlacement placement{.difference = formatText("it is for {}, and the core for {}",
                                                    archName(file->arch()), archName(process.platform.arch))};
  for (const auto& part : parts) {
    if (part->arch() == process.platform.arch) placement = placePart(part, loaded, process);
    if (placement.difference.empty()) break;
  }
  explain(Topic::Name, "build of {}: {}", file->path(),
          placement.difference.empty() ? "the same as in the core" : placement.difference.c_str());
  return placement;
}

}  // namespace gca
