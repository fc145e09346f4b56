#include "model/frame.h"

#include <algorithm>
#include <array>

namespace gca {

std::string_view namedByName(NamedBy namedBy) {
  constexpr std::array<std::string_view, 8> names = {"",        "ipe",      "dwarf",    "symbol",
                                                     "library", "inferred", "bytecode", "rebuilt"};
  return names.at(static_cast<size_t>(namedBy));
}

bool Name::comesWithGhc() const {
  const std::string_view stem = std::string_view(package).substr(0, package.find_first_of("0123456789"));
  for (const std::string_view own : {"base", "ghc-prim", "ghc-internal", "ghc-bignum", "integer-gmp"}) {
    if (stem == own || (stem.ends_with('-') && stem.substr(0, stem.size() - 1) == own)) return true;
  }
  return false;
}

std::string Site::title() const {
  if (name.module.empty()) return name.function.empty() ? imageOffset() : name.function;
  return concat(name.module, ".", name.function.empty() ? "?" : name.function);
}

std::string Site::location() const { return name.line == 0 ? name.file : concat(name.file, ":", name.line); }

std::string Site::imageOffset() const {
  return image.empty() ? address.str() : concat(image, "+", hex(offset));
}

bool Site::isSafeCallMachinery() const {
  return owner == Owner::Runtime &&
         (name.function.empty() || name.function == "suspendThread" || name.function == "resumeThread");
}

bool isRuntimeCall(std::span<const Frame> called) {
  return !called.empty() && called.back().site->owner == Owner::Runtime &&
         std::ranges::none_of(called, [](const Frame& frame) { return frame.site->owner == Owner::Program; });
}

FrameNotes& Frame::editNotes() {
  const auto own = notes ? std::make_shared<FrameNotes>(*notes) : std::make_shared<FrameNotes>();
  notes = own;
  return *own;
}

const Frame* topUserFrame(const std::vector<Frame>& frames) {
  const auto rank = [](const Frame& frame) {
    const Name& name = frame.site->name;
    if (frame.site->owner != Owner::Program) return 3;
    return name.comesWithGhc() ? 2 : name.module.empty() && name.function.empty() ? 1 : 0;
  };
  const auto best = std::ranges::min_element(frames, {}, rank);
  return best == frames.end() || rank(*best) == 3 ? nullptr : &*best;
}

}  // namespace gca
