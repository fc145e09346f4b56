#include "values/objects.h"

#include "naming/symbols/haskell_symbol.h"

namespace gca {
namespace {

/// Without the state that the collector keeps in it: "MVAR" for MVAR_DIRTY.
std::string plainTypeName(ClosureType type) {
  std::string_view name = closureTypeName(type);
  for (const std::string_view state : {"_CLEAN", "_DIRTY", "0"}) {
    if (name.ends_with(state)) name.remove_suffix(state.size());
  }
  return std::string(name);
}

}  // namespace

const ObjectKind& ObjectNames::kindOf(const InfoTable& info) {
  const auto [entry, isNew] = kinds_.try_emplace(&info);
  ObjectKind& kind = entry->second;
  if (!isNew) return kind;
  kind = {.name = plainTypeName(info.type), .type = info.type};
  if (const auto description = rts_.constructorName(info)) {
    const ConstructorName constructor = ConstructorName::parse(*description);
    kind = {constructor.qualified(), constructor.package, constructor.module, "", info.type};
    // With -fdistinct-constructor-tables each use of a constructor has a table, and a place, of its own.
    const Module* module = rts_.process().moduleAt(info.pointer);
    const auto recorded = module == nullptr ? std::nullopt : namer_.provenance(*module).at(info.pointer);
    const SourceStart start = startOfSpan(recorded ? recorded->location : "");
    if (start.line != 0) kind.location = concat(start.file, ":", start.line);
  } else if (isFunction(info.type) || (isThunk(info.type) && info.type != ClosureType::THUNK_SELECTOR)) {
    const Site& site = *namer_.haskell(info);
    const std::string title = site.name.function.empty() && !site.name.module.empty()
                                  ? concat(site.name.module, " (", site.imageOffset(), ")")
                                  : site.title();
    kind = {concat(isThunk(info.type) ? "thunk in " : "function in ", title), site.name.package,
            site.name.module, site.location(), info.type};
  }
  return kind;
}

std::string ObjectNames::describe(const Closure& closure) {
  const Layout& layout = rts_.layout();
  const ClosureType type = closure.type();
  const auto count = [&](Field field, std::string_view noun) {
    const auto number = rts_.tryNumber(closure.address, field);
    return number ? counted(*number, noun) : "unknown size";
  };
  if (!closure) return "a damaged object";
  if (type == ClosureType::ARR_WORDS) return concat("a byte array of ", count(layout.byteArraySize, "byte"));
  if (isArray(type)) return concat("an array of ", count(layout.arrayCount, "element"));
  if (isSmallArray(type)) return concat("an array of ", count(layout.smallArrayCount, "element"));
  if (isMVar(type)) return "an MVar#";
  if (type == ClosureType::TVAR) return "a TVar#";
  if (isMutVar(type)) return "a MutVar# (an IORef)";
  const bool named = isConstructor(type) || isProcedure(type);
  return concat(named ? "a " : "an object of type ", kindOf(*closure.info).name);
}

std::string ObjectNames::describe(const Root& root) {
  if (root.kind == Root::Kind::Thread) return concat("thread ", root.which);
  if (root.kind == Root::Kind::TopLevel) return "the top-level value " + topLevelName(Address(root.which));
  if (root.kind == Root::Kind::StablePointer) return concat("stable pointer ", root.which);
  if (root.kind == Root::Kind::Weak) return "a weak pointer";
  const Site& site = *namer_.haskell(*root.frame);
  const std::string code = site.meaning.empty() ? site.title() : concat("the runtime (", site.meaning, ")");
  return concat("a frame of ", code, " in thread ", root.which);
}

std::string ObjectNames::topLevelName(Address closure) const {
  const Symbol* symbol = rts_.process().symbolAt(closure);
  const auto parsed = symbol == nullptr ? std::nullopt : HaskellSymbol::parse(symbol->name());
  if (parsed) return concat(parsed->module, ".", writtenName(parsed->name));
  const Module* module = rts_.process().moduleAt(closure);
  return module == nullptr ? closure.str()
                           : concat(baseName(module->path), "+", hex(module->toFile(closure)));
}

}  // namespace gca
