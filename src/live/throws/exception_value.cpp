#include "live/throws/exception_value.h"

#include <set>
#include <unordered_set>

#include "runtime/control_flow.h"
#include "runtime/heap/closure_layout.h"
#include "values/call_stacks.h"

namespace gca {

bool isModuleOfBase(std::string_view module) {
  return module.starts_with("GHC.") || module == "Control.Exception.Base" ||
         module == "Data.Typeable.Internal";
}

bool ExceptionReader::isBase(const Closure& closure, std::string_view name) {
  const ConstructorName& constructor = constructors_.nameOf(closure);
  return constructor.name == name && isModuleOfBase(constructor.module);
}

std::vector<Closure> ExceptionReader::fieldsOf(const Closure& closure) {
  constexpr uint32_t most = 64;
  std::vector<Closure> fields;
  for (uint32_t i = 0; isConstructor(closure.type()) && i < std::min(closure.info->pointers, most); ++i) {
    const Address field = closure.address + rts_.layout().headerSize + rts_.words(i);
    fields.push_back(rts_.valueAt(rts_.memory().tryPointer(field).value_or(Address())));
  }
  return fields;
}

/// Breadth first, and not into class dictionaries. `throughCode` follows what top-level thunks refer to.
Closure ExceptionReader::findNear(const Closure& start, const std::function<bool(const Closure&)>& wanted,
                                  bool throughCode) {
  constexpr size_t mostVisited = 200;
  std::vector<Closure> pending = {start};
  std::unordered_set<Address> seen;
  for (size_t i = 0; i < std::min(pending.size(), mostVisited); ++i) {
    const Closure closure = pending[i];
    if (!closure || !seen.insert(closure.address).second) continue;
    if (wanted(closure)) return closure;
    if (constructors_.nameOf(closure).name.starts_with("C:")) continue;
    for (const Closure& field : fieldsOf(closure)) pending.push_back(field);
    if (!throughCode || closure.type() != ClosureType::THUNK_STATIC) continue;
    for (const Address used : addressesUsedBy(rts_, code_, closure.info->entry))
      pending.push_back(rts_.valueAt(used));
  }
  return {};
}

Closure ExceptionReader::innermostBox(Closure box) {
  if (!isBase(box, "SomeException") || box.info->pointers < 2) return {};
  const Closure content = fieldsOf(box).back();
  return isBase(content, "SomeAsyncException") && content.info->pointers >= 2 ? content : box;
}

Address ExceptionReader::contentOf(const Closure& box) {
  const Closure inner = innermostBox(box);
  if (!inner) return {};
  const Address last = inner.address + rts_.layout().headerSize + rts_.words(inner.info->pointers - 1);
  return rts_.memory().tryPointer(last).value_or(Address());
}

/// As far as it is evaluated.
std::string ExceptionReader::textOf(Closure value) {
  constexpr size_t longest = 8192;
  return constructors_.text(value, longest).str();
}

std::string ExceptionReader::nameIn(const Closure& name) {
  constexpr size_t longest = 512;
  if (!isBase(name, "TrNameS")) return "";
  return rts_.memory().text(rts_.pointerOrNull(rts_.payload(name.address, 0)), longest).value_or("");
}

std::string ExceptionReader::typeNameIn(const Closure& holder, size_t field) {
  const std::vector<Closure> fields = fieldsOf(holder);
  return field < fields.size() ? nameIn(fields[field]) : "";
}

/// The first field of an Exception dictionary is the type's representation. Only a handler that asks for one
/// type evaluates that. Until then, its code names the type constructor, or the parts of it.
void ExceptionReader::readType(const Closure& dictionary, ExceptionFacts& facts) {
  if (const auto known = types_.find(dictionary.address); known != types_.end()) {
    std::tie(facts.type, facts.module) = known->second;
    return;
  }
  Closure type = fieldsOf(dictionary).front();
  for (size_t applied = 0; applied < 16 && isBase(type, "TrApp") && type.info->pointers > 0; ++applied)
    type = fieldsOf(type).front();
  std::vector<Closure> parts = isBase(type, "TrTyCon") ? fieldsOf(type) : std::vector<Closure>();
  if (type.type() == ClosureType::THUNK_STATIC) {
    for (const Address used : addressesUsedBy(rts_, code_, type.info->entry))
      parts.push_back(rts_.valueAt(used));
  }
  std::set<std::string> names;
  std::set<std::string> modules;
  for (const Closure& part : parts) {
    const bool whole = isBase(part, "TyCon") && part.info->pointers > 0;
    names.insert(whole ? typeNameIn(part, 1) : nameIn(part));
    if (whole || isBase(part, "Module")) modules.insert(typeNameIn(whole ? fieldsOf(part).front() : part, 1));
  }
  names.erase("");
  if (names.size() != 1 || modules.size() != 1) return;
  std::tie(facts.type, facts.module) = std::pair(*names.begin(), *modules.begin());
  if (rts_.isStatic(dictionary.address)) types_[dictionary.address] = {facts.type, facts.module};
}

/// The one Exception dictionary that the code of a thunk can come to, through the functions that it names.
Closure ExceptionReader::dictionaryUsedBy(const InfoTable& thunk) {
  constexpr size_t mostProcedures = 24;
  const auto [entry, isNew] = dictionaries_.try_emplace(&thunk);
  if (!isNew) return entry->second;
  std::set<Address> found;
  std::vector<Address> procedures = {thunk.entry};
  for (size_t i = 0; i < procedures.size() && i < mostProcedures && found.empty(); ++i) {
    std::vector<Address> used = addressesUsedBy(rts_, code_, procedures[i]);
    for (const Address address : used) {
      if (isBase(rts_.valueAt(address), "C:Exception")) found.insert(rts_.valueAt(address).address);
    }
    std::ranges::copy(exitsOf(rts_, code_, procedures[i]), std::back_inserter(used));
    for (const Address address : used) {
      const InfoTable* next = rts_.process().isCode(address) ? rts_.info(address) : nullptr;
      if (next != nullptr && (isFrame(next->type) || isFunction(next->type)) &&
          std::ranges::count(procedures, address) == 0)
        procedures.push_back(address);
    }
  }
  if (found.size() == 1) entry->second = rts_.valueAt(*found.begin());
  return entry->second;
}

/// The one constructor of that module that a top-level thunk names, as `toException ThreadKilled` does.
std::string ExceptionReader::constantUsedBy(const Closure& thunk, const std::string& module) {
  std::set<std::string> names;
  for (const Address used : addressesUsedBy(rts_, code_, thunk.info->entry)) {
    if (const ConstructorName& name = constructors_.nameOf(rts_.valueAt(used)); name.module == module)
      names.insert(name.name);
  }
  return names.size() == 1 ? *names.begin() : "";
}

void ExceptionReader::readBox(const Closure& box, ExceptionFacts& facts) {
  const auto isDictionary = [&](const Closure& each) {
    return isBase(each, "C:Exception") && each.info->pointers > 0;
  };
  if (isThunk(box.type())) {
    // It applies `toException`: that of a dictionary which it holds, or of one that its code knows.
    std::vector<Closure> held;
    forEachReferent(rts_, box, [&](Address field) { held.push_back(rts_.valueAt(field)); });
    std::erase_if(held, std::not_fn(isDictionary));
    const Closure dictionary = held.size() == 1 ? held.front()
                               : held.empty()   ? dictionaryUsedBy(*box.info)
                                                : Closure{};
    if (facts.type.empty() && isDictionary(dictionary)) readType(dictionary, facts);
    facts.typeInferred = !facts.type.empty();
    if (facts.typeInferred && box.type() == ClosureType::THUNK_STATIC)
      facts.constructor = constantUsedBy(box, facts.module);
    return;
  }
  for (const Closure& field : fieldsOf(innermostBox(box))) {
    if (!isDictionary(field)) continue;
    if (std::exchange(facts.typeInferred, false)) facts.type = facts.module = "";
    readType(field, facts);
  }
  // From 9.10 on the box has a context with backtraces. Before, an exception may have a field for one.
  CallStackReader reader(rts_, code_);
  Closure stack = findNear(box, [&](const Closure& each) { return reader.top(each).has_value(); });
  std::vector<CallSite> calls;
  constexpr size_t deepest = 100;
  for (std::optional<PushedCall> call; calls.size() < deepest && (call = reader.top(stack));
       stack = call->rest)
    calls.push_back(*call->site);
  if (calls.size() > facts.callStack.size()) facts.callStack = std::move(calls);
}

void ExceptionReader::readContent(const Closure& content, ExceptionFacts& facts) {
  if (!isConstructor(content.type())) return;
  facts.constructor = constructors_.nameOf(content).name;
  facts.isNewtype = !facts.module.empty() && constructors_.nameOf(content).module != facts.module;
  const std::vector<Closure> fields = fieldsOf(content);
  if (isBase(content, "ErrorCallWithLocation") && fields.size() == 2) {
    facts.message = textOf(fields[0]);
    if (auto calls = parseCallStack(textOf(fields[1])); !calls.empty()) facts.callStack = std::move(calls);
  } else if (isBase(content, "ErrorCall") && fields.size() == 1) {
    facts.message = textOf(fields[0]);
  } else if (isModuleOfBase(facts.module)) {
    facts.message = textOf(content);
  }
}

std::optional<CrashKind> ExceptionReader::overflowOf(Address exception) {
  if (!rts_.isStatic(exception)) return std::nullopt;
  const auto [entry, isNew] = overflows_.try_emplace(exception);
  if (!isNew) return entry->second;
  // Code in a shared library reaches its constants through a table, but there the symbol is always kept.
  const Symbol* symbol = rts_.process().symbolAt(rts_.untag(exception));
  const std::string_view name = symbol == nullptr ? "" : symbol->name();
  const Closure found = findNear(
      rts_.valueAt(exception),
      [&](const Closure& each) { return isBase(each, "StackOverflow") || isBase(each, "HeapOverflow"); },
      true);
  if (name.ends_with("ziException_stackOverflow_closure") || isBase(found, "StackOverflow"))
    entry->second = CrashKind::StackOverflow;
  if (name.ends_with("ziException_heapOverflow_closure") || isBase(found, "HeapOverflow"))
    entry->second = CrashKind::HeapExhausted;
  return entry->second;
}

std::vector<CallSite> parseCallStack(std::string_view text) {
  constexpr std::string_view called = ", called at ";
  std::vector<CallSite> calls;
  for (const std::string_view line : split(text, '\n')) {
    const size_t at = line.find(called);
    if (at == std::string_view::npos) continue;
    std::string_view place = line.substr(at + called.size());
    place = place.substr(0, place.rfind(" in "));
    const auto takeNumber = [&place]() -> std::optional<uint64_t> {
      const size_t colon = place.rfind(':');
      if (colon == std::string_view::npos) return std::nullopt;
      return parseNumber(std::exchange(place, place.substr(0, colon)).substr(colon + 1));
    };
    const auto column = takeNumber();
    const auto number = takeNumber();
    if (column && number)
      calls.push_back({std::string(trim(line.substr(0, at))), std::string(place), *number, *column});
  }
  return calls;
}

}  // namespace gca
