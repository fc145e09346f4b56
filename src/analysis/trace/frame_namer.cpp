#include "analysis/trace/frame_namer.h"

namespace gca {

void FrameNamer::describeHeldCode(const FrameCode& code, Site& site) {
  const auto adoptName = [&](const Name& name) {
    std::string symbol = std::move(site.name.symbol);
    site.name = name;
    site.name.symbol = std::move(symbol);
  };
  if (code.bytecode != nullptr) {
    const bool isNamed = !code.bytecode->function.empty() || !code.bytecode->module.empty();
    if (!isNamed || (site.frameType != ClosureType::RET_BCO && !sequencesIo(site.name))) return;
    adoptName(*code.bytecode);
    site.name.namedBy = NamedBy::Bytecode;
    site.owner = Owner::Program;
    site.meaning.clear();
    return;
  }
  const InfoTable* info = rts_.info(code.savedCode);
  if (info == nullptr) return;
  const Site& saved = *namer_.haskell(*info);
  if (site.frameType == ClosureType::RET_FUN) {
    site.meaning = formatText("about to start {}", saved.title());
  } else if (site.owner == Owner::Runtime) {
    adoptName(saved.name);
    site.owner = saved.owner;
    site.meaning = formatText("in a thunk of {}{}{}{}", saved.title(), saved.name.line == 0 ? "" : ", ",
                              saved.location(), saved.name.namedBy == NamedBy::Inferred ? " (inferred)" : "");
  }
}

SitePointer FrameNamer::siteOf(const FrameCode& code) {
  const InfoTable* info = rts_.info(code.infoPointer);
  // A live process may have loaded this code after `rts_` took its list of modules.
  if (info == nullptr) return namer_.haskellAt(code.infoPointer, true);
  if (!code.savedCode && code.bytecode == nullptr) return namer_.haskell(*info);
  SitePointer& known = heldCodeSites_[{code.infoPointer, code.savedCode, code.bytecode}];
  if (known) return known;
  Site site = *namer_.haskell(*info);
  describeHeldCode(code, site);
  return known = std::make_shared<Site>(std::move(site));
}

std::shared_ptr<const FrameNotes> FrameNamer::handlerNotes(Address handler) {
  std::shared_ptr<const FrameNotes>& notes = handlers_[handler];
  if (const InfoTable* info = notes ? nullptr : rts_.info(handler))
    notes = std::make_shared<FrameNotes>(FrameNotes{.handler = namer_.handler(*info)});
  return notes;
}

Frame FrameNamer::name(const RawFrame& raw) {
  Frame frame{.site = siteOf(raw.code),
              .notes = raw.code.handler ? handlerNotes(raw.code.handler) : nullptr,
              .stackAddress = raw.slot,
              .omittedBefore = raw.omittedBefore,
              .words = raw.words,
              .foundBy = raw.skippedWords > 0 ? FoundBy::Scan : FoundBy::StgStack};
  if (raw.code.annotation)
    frame.editNotes().annotation = describeAnnotation(*raw.code.annotation, rts_, namer_);
  if (raw.skippedWords > 0) frame.editNotes().damagedWords = raw.skippedWords;
  return frame;
}

}  // namespace gca
