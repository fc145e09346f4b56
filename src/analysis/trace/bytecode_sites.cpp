#include "analysis/trace/bytecode_sites.h"

#include "naming/symbols/haskell_symbol.h"

namespace gca {
namespace {

/// No header gives the operands of BRK_FUN, and its number changes. But only it takes a bare byte array, and
/// as a BCO's first instruction, after any stack check, it has the first constant and the first literals.
std::optional<BreakInstruction> breakAtStart(std::string_view instructions,
                                             const std::function<std::string(uint64_t)>& literalText) {
  const auto at = [&](size_t index) {
    return numberAt(asBytes(instructions), 2 * index, 2).value_or(UINT64_MAX);
  };
  const size_t start = at(0) == Layout::stackCheckOpcode ? 2 : 0;
  if (at(start + 1) != 0) return std::nullopt;
  for (const Layout::Breakpoint& form : Layout::breakpointForms) {
    uint64_t literal = 0;
    while (literal < form.literals && at(start + form.literalsAt.at(literal)) == literal) ++literal;
    // Numbers and the next instruction can pass for the indexes of more literals, but those are not text.
    bool fits = literal == form.literals;
    for (uint64_t unit = 2; fits && unit + 1 < form.literals; ++unit) fits = !literalText(unit).empty();
    if (fits) {
      return BreakInstruction{.numbers = {at(start + form.numberAt), at(start + form.numberAt + 1)},
                              .costCentreLiteral = literal - 1};
    }
  }
  return std::nullopt;
}

/// Interpreted IO is not inlined, so what a `do` block has left to do waits in one of these.
bool sequencesIo(const Name& name) {
  return name.module.starts_with("GHC.") && name.module.ends_with(".Base") &&
         (name.function == "bindIO" || name.function == "thenIO");
}

}  // namespace

Closure BytecodeSites::functionIn(Address slot) const {
  const Layout& layout = rts_->layout();
  const Closure held = rts_->valueAt(rts_->pointerOrNull(slot));
  if (held.type() != ClosureType::PAP && held.type() != ClosureType::AP) return held;
  return rts_->valueAt(rts_->pointerOrNull(
      held.address, held.type() == ClosureType::PAP ? layout.papFunction : layout.apFunction));
}

std::optional<Name> BytecodeSites::ownBreakpoint(Address bco) {
  const Layout& layout = rts_->layout();
  const Memory& memory = rts_->memory();
  const std::vector<Closure> constants = constantsOfBco(*rts_, bco);
  if (constants.empty() || constants.front().type() != ClosureType::ARR_WORDS) return std::nullopt;
  const auto contentOf = [&](Field field) {
    return rts_->closureAt(rts_->pointer(bco, field)).address + layout.byteArrayHeaderSize;
  };
  const auto literal = [&](uint64_t index) {
    return memory.pointer(contentOf(layout.bcoLiterals) + rts_->words(index));
  };
  constexpr size_t longest = 1024;
  const auto literalText = [&](uint64_t index) {
    const std::string text =
        memory.text(rts_->pointerOrNull(contentOf(layout.bcoLiterals) + rts_->words(index)), longest)
            .value_or("");
    return isPlainText(text) ? text : "";
  };
  auto instruction = breakAtStart(memory.copy(contentOf(layout.bcoInstructions), 32), literalText);
  if (!instruction) return std::nullopt;
  if (const Address centre = layout.way.profiling ? literal(instruction->costCentreLiteral) : Address()) {
    const auto text = [&](Field field) {
      return memory.text(rts_->pointer(centre, field), longest).value_or("");
    };
    const SourceStart start = startOfSpan(text(layout.costCentreSpan));
    return Name{.function = text(layout.costCentreLabel),
                .module = text(layout.costCentreModule),
                .file = start.file,
                .line = start.line};
  }
  // Older compilers give the number of the module's name, and newer ones its text.
  instruction->module = tables_->stringNumbered(literal(0).value());
  if (instruction->module.empty()) instruction->module = literalText(0);
  if (!isModuleName(instruction->module)) instruction->module.clear();
  instruction->unit = literalText(1);
  instruction->flags = constants.front().address;
  return tables_->nameOf(*instruction);
}

/// A continuation with no breakpoint of its own takes that of the expression which it is a part of.
Name BytecodeSites::searchName(Address bco) {
  if (!tables_) tables_.emplace(*rts_);
  constexpr unsigned deepest = 64;
  try {
    for (unsigned depth = 0; bco && depth < deepest; ++depth, bco = tables_->parentOf(bco)) {
      if (auto name = ownBreakpoint(bco)) return *name;
    }
  } catch (const MissingMemory&) {
    return {};
  }
  return {};
}

Name BytecodeSites::nameOf(Address bco) {
  if (known_ == nullptr) return searchName(bco);
  const auto [entry, isNew] = known_->try_emplace(bco);
  if (isNew) entry->second = searchName(bco);
  return entry->second;
}

SitePointer BytecodeSites::originalThunk(const StgFrame& frame, const Site& plain) {
  const Layout& layout = rts_->layout();
  // With no symbol: only this frame of the runtime's holds a thunk's info pointer, and lies on an update
  // frame.
  if (plain.owner != Owner::Runtime || frame.info->type != ClosureType::RET_SMALL ||
      layout.bitmapWords(frame.info->bitmap) != layout.headerSize / layout.word ||
      layout.bitmapBits(frame.info->bitmap) == 0)
    return nullptr;
  const InfoTable* thunk = rts_->info(rts_->pointerOrNull(rts_->payload(frame.slot, 0)));
  const InfoTable* below = rts_->info(rts_->pointerOrNull(frame.slot + rts_->words(frame.words)));
  const bool isOnUpdate = below != nullptr && below->type == ClosureType::UPDATE_FRAME;
  if (thunk == nullptr || !isThunk(thunk->type) ||
      !(isOnUpdate || plain.name.symbol.starts_with("stg_orig_thunk_info")))
    return nullptr;
  SitePointer& known = sites_[{frame.info, thunk->pointer}];
  if (known) return known;
  const Site& original = *namer_.haskell(*thunk);
  Site site = plain;
  site.name = original.name;
  site.name.symbol = plain.name.symbol;
  site.owner = original.owner;
  site.meaning =
      formatText("in a thunk of {}{}{}{}", original.title(), original.name.line == 0 ? "" : ", ",
                 original.location(), original.name.namedBy == NamedBy::Inferred ? " (inferred)" : "");
  return known = std::make_shared<Site>(std::move(site));
}

SitePointer BytecodeSites::siteOf(const StgFrame& frame) {
  const SitePointer& plain = namer_.haskell(*frame.info);
  if (SitePointer original = originalThunk(frame, *plain)) return original;
  const bool paused = frame.info->type == ClosureType::RET_FUN;
  if (!paused && frame.info->type != ClosureType::RET_BCO && (frame.words != 2 || !sequencesIo(plain->name)))
    return plain;
  const Closure code =
      functionIn(frame.slot + (paused ? rts_->layout().retFunFunction.offset : rts_->words(1)));
  if (paused ? !isFunction(code.type()) : code.type() != ClosureType::BCO) return plain;
  SitePointer& known = sites_[{frame.info, paused ? code.info->pointer : code.address}];
  if (known) return known;
  Site site = *plain;
  if (paused) {
    site.meaning = formatText("about to start {}", namer_.haskell(*code.info)->title());
  } else if (const Name name = nameOf(code.address); !name.function.empty() || !name.module.empty()) {
    site.name = name;
    site.name.symbol = plain->name.symbol;
    site.name.namedBy = NamedBy::Bytecode;
    site.owner = Owner::Program;
    site.meaning.clear();
  }
  return known = std::make_shared<Site>(std::move(site));
}

}  // namespace gca
