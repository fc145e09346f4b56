#include "naming/dropped_jumps.h"

#include <set>

#include "libraries/relocations.h"
#include "naming/symbols/binders.h"
#include "naming/symbols/haskell_symbol.h"
#include "naming/symbols/symbol_names.h"
#include "support/explain.h"

namespace gca {

void findWrittenName(const ObjectFile& object, Name& name) {
  const StemTest isStem(name.symbol);
  const bool numbered = kindOfBinder(name.function) == BinderKind::Derivable;
  std::set<std::string> names;
  std::vector<Relocation> relocations;
  for (uint32_t number = object.firstGlobal(); number < object.symbolCount(); ++number) {
    const ObjectSymbol symbol = object.symbol(number);
    name.generated = name.generated || (numbered && !symbol.name.empty() && isStem(symbol.name.data()));
    if (symbol.size == 0 || symbol.size > longestJump || !object.section(symbol.section).code) continue;
    object.relocations(symbol.section, symbol.value, symbol.value + symbol.size, relocations);
    if (relocations.size() != 1 || object.symbol(relocations[0].symbol).name != name.symbol) continue;
    if (const auto alias = HaskellSymbol::parse(symbol.name)) names.insert(functionOfBinder(alias->name));
  }
  if (names.size() == 1) setFunction(*names.begin(), name);
}

const std::vector<LibraryMember>& DroppedJumps::membersOf(const std::string& package) {
  const auto [entry, isNew] = members_.try_emplace(package);
  if (!isNew) return entry->second;
  LibrarySearch search = search_;
  search.package = withoutVersion(package);
  // Whoever matches stripped code warns of the folders. Here a library only adds to a name.
  std::vector<Warning> ignored;
  for (const StaticLibrary& archive :
       chooseArchives(search, *module_.image, rts_.layout().target.version, rts_.layout().way, ignored)) {
    if (!baseName(archive.path.native()).starts_with("libHS" + package)) continue;
    try {
      std::ranges::copy(archiveMembers(files_.emplace_back(archive.open())->bytes()),
                        std::back_inserter(entry->second));
    } catch (const InputError& error) {
      explain(Topic::Name, error.what());
    }
  }
  return entry->second;
}

void DroppedJumps::findWrittenName(const Symbol& body, Name& name) {
  const std::string file = concat(name.module.substr(name.module.rfind('.') + 1), ".");
  std::vector<Relocation> scratch;
  for (const LibraryMember& member : membersOf(name.package)) {
    const auto object =
        member.name.starts_with(file) ? ObjectFile::open(member.bytes, module_.image->arch()) : std::nullopt;
    for (uint32_t number = object ? object->firstGlobal() : 0; object && number < object->symbolCount();
         ++number) {
      const ObjectSymbol symbol = object->symbol(number);
      if (symbol.size == body.size && symbol.section != 0 && symbol.name == body.name() &&
          linksTo(*object, symbol.section, symbol.value, symbol.value + symbol.size,
                  module_.image->bytesAt(body.address), scratch))
        return gca::findWrittenName(*object, name);
    }
  }
}

}  // namespace gca
