#include "values/constructors.h"

#include "naming/symbols/haskell_symbol.h"

namespace gca {

ConstructorName ConstructorName::parse(std::string_view description) {
  const size_t colon = description.find(':');
  if (colon == std::string_view::npos || colon == 0) return {.name = std::string(description)};
  const std::string_view unit = description.substr(0, colon);
  const std::string_view rest = description.substr(colon + 1);
  // An operator, which starts with a colon, may have dots of its own.
  const size_t dot = rest.substr(0, rest.find_first_of(":([")).rfind('.');
  if (dot == std::string_view::npos) return {.name = std::string(description)};
  return {unit == "main" ? "main" : packageName(unit), std::string(rest.substr(0, dot)),
          std::string(rest.substr(dot + 1))};
}

bool Constructors::isStandard(const Closure& closure, std::string_view name, uint32_t pointers) {
  if (!isConstructor(closure.type()) || closure.info->pointers != pointers) return false;
  const ConstructorName& constructor = nameOf(closure);
  return constructor.name == name && constructor.module.starts_with("GHC.");
}

bool isModuleOfBase(std::string_view module) {
  return module.starts_with("GHC.") || module == "Control.Exception.Base" ||
         module == "Data.Typeable.Internal" || module == "System.Timeout";
}

bool Constructors::isOfBase(const Closure& closure, std::string_view name) {
  const ConstructorName& constructor = nameOf(closure);
  return constructor.name == name && isModuleOfBase(constructor.module);
}

std::vector<Closure> Constructors::fieldsOf(const Closure& closure) const {
  constexpr uint32_t most = 64;
  std::vector<Closure> fields;
  for (uint32_t i = 0; isConstructor(closure.type()) && i < std::min(closure.info->pointers, most); ++i)
    fields.push_back(rts_.valueAt(pointerIn(closure, i)));
  return fields;
}

Constructors::Text Constructors::text(Closure list, size_t longest) {
  Text found;
  try {
    for (; isStandard(list, ":", 2) && found.start.size() < longest; list = field(list, 1)) {
      const Closure character = field(list, 0);
      if (!isStandard(character, "C#", 0)) break;
      appendUtf8(found.start, static_cast<uint32_t>(word(character, 0, 4)));
    }
  } catch (const MissingMemory&) {
    return found;
  }
  found.whole = isStandard(list, "[]", 0);
  return found;
}

/// Only the UTF-16 version of `text` can overflow when it converts a length to bytes, and each of its
/// allocations checks for that. So the error message of that check identifies the version.
bool Constructors::isUtf16(const Closure& text) {
  // An unpacked Text lies in a constructor of some other library, so look for the `text` library first.
  const std::vector<Module>& modules = rts_.process().modules;
  const auto library = std::ranges::find_if(modules, [](const Module& each) {
    const std::string_view name = baseName(each.path);
    constexpr std::string_view stem = "libHStext-";
    return name.starts_with(stem) && name.find_first_of("0123456789") == stem.size();
  });
  const Module* module = library != modules.end() ? &*library : rts_.process().moduleAt(text.info->entry);
  const auto [entry, isNew] = utf16_.try_emplace(module);
  if (!isNew || module == nullptr || !module->image) return entry->second;
  return entry->second = std::ranges::any_of(module->image->stringData(), [](const Segment& strings) {
           return findText(strings.bytes, "Data.Text.Array.new: size overflow").has_value();
         });
}

const ConstructorName& Constructors::nameOf(const Closure& closure) {
  const auto [entry, isNew] = names_.try_emplace(closure.info);
  if (isNew && closure)
    entry->second = ConstructorName::parse(rts_.constructorName(*closure.info).value_or(""));
  return entry->second;
}

}  // namespace gca
