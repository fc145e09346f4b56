#include "live/exception_value.h"

#include <unordered_set>

#include "runtime/control_flow.h"
#include "values/call_stacks.h"

namespace gca {
namespace {

bool isModuleOfBase(std::string_view module) {
  return module.starts_with("GHC.") || module == "Control.Exception.Base" ||
         module == "Data.Typeable.Internal";
}

}  // namespace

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

std::string ExceptionReader::typeNameIn(const Closure& holder, size_t field) {
  constexpr size_t longest = 512;
  const std::vector<Closure> fields = fieldsOf(holder);
  if (field >= fields.size() || !isBase(fields[field], "TrNameS")) return "";
  const auto text = rts_.memory().tryPointer(fields[field].address + rts_.layout().headerSize);
  return rts_.memory().text(text.value_or(Address()), longest).value_or("");
}

void ExceptionReader::readBox(const Closure& box, ExceptionFacts& facts) {
  // The first field of an Exception dictionary is the type's representation, which a handler evaluates.
  for (const Closure& field : fieldsOf(innermostBox(box))) {
    if (!isBase(field, "C:Exception") || field.info->pointers == 0) continue;
    Closure type = fieldsOf(field).front();
    for (size_t applied = 0; applied < 16 && isBase(type, "TrApp") && type.info->pointers > 0; ++applied)
      type = fieldsOf(type).front();
    const Closure name =
        isBase(type, "TrTyCon") && type.info->pointers > 0 ? fieldsOf(type).front() : Closure{};
    if (!isBase(name, "TyCon") || typeNameIn(name, 1).empty()) continue;
    facts.type = typeNameIn(name, 1);
    facts.module = typeNameIn(fieldsOf(name).front(), 1);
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
