#include "values/annotations.h"

#include "values/literals.h"
#include "values/objects.h"
#include "values/strings.h"
#include "values/type_names.h"

namespace gca {
namespace {

/// An annotation takes one line of a stack trace.
constexpr size_t longestAnnotation = 200;

Annotation constantAnnotation(const std::string& text) { return {ProgramText(text, text)}; }

}  // namespace

Annotation AnnotationReader::readValue(Address pointer, const std::string& kind) {
  const Closure value = rts_.valueAt(pointer);
  if (const auto call = callStacks_.top(value)) {
    const CallSite& site = *call->site;
    return constantAnnotation(
        formatText("{}, called at {}:{}:{}", site.function, site.file, site.line, site.column));
  }
  if (isThunk(value.type())) {
    const bool hasOwnCode = value.type() != ClosureType::THUNK_SELECTOR;
    return {ProgramText(kind, kind), value.info->pointer,
            hasOwnCode ? textUsedBy(rts_, code_, value.info->entry, longestAnnotation).value_or("") : ""};
  }
  if (!isConstructor(value.type())) return constantAnnotation(kind);
  if (std::string text = constructors_.text(value, longestAnnotation).str(); !text.empty())
    return {ProgramText(std::move(text), kind)};
  try {
    if (auto literal = showLiteral(rts_, constructors_, value, longestAnnotation))
      return {ProgramText(std::move(*literal), kind)};
  } catch (const MissingMemory&) {
    return constantAnnotation(kind);
  }
  const ConstructorName& name = constructors_.nameOf(value);
  return constantAnnotation(isModuleOfBase(name.module) && !kind.empty() ? kind : name.name);
}

Annotation AnnotationReader::read(Address frame) {
  Address pointer = rts_.pointerOrNull(frame, rts_.layout().annotation);
  std::string kind;
  // Each box has its class dictionaries first, and its value last.
  const auto unwrap = [&](std::string_view name) {
    const Closure box = rts_.valueAt(pointer);
    if (!constructors_.isOfBase(box, name) || box.info->pointers == 0) return Closure{};
    pointer = constructors_.pointerIn(box, box.info->pointers - 1);
    return box;
  };
  if (const Closure box = unwrap("SomeStackAnnotation")) {
    if (const auto type = readTypeName(rts_, code_, constructors_, constructors_.fieldsOf(box).front()))
      kind = type->name;
  }
  for (const char* wrapper : {"StringAnnotation", "ShowAnnotation"}) {
    if (!unwrap(wrapper)) continue;
    kind = wrapper;
    // Only a `StringAnnotation` guarantees that the value is a string, and not merely computed from one.
    const auto literal =
        kind == "StringAnnotation" ? stringLiteralAt(rts_, code_, pointer, longestAnnotation) : std::nullopt;
    if (literal) return constantAnnotation(*literal);
    break;
  }
  return readValue(pointer, kind);
}

ProgramText describeAnnotation(const Annotation& annotation, const Rts& rts, Namer& namer) {
  const InfoTable* thunk = annotation.thunk ? rts.info(annotation.thunk) : nullptr;
  if (thunk == nullptr) return annotation.text;
  const Site& site = *namer.haskell(*thunk);
  const std::string origin =
      formatText("not evaluated: a thunk{}{}{}",
                 site.owner == Owner::Program ? " in " + ObjectNames::codeName(site) : "",
                 site.name.line == 0 ? "" : " at " + site.location(),
                 annotation.literal.empty() ? "" : formatText(" that uses \"{}\"", annotation.literal));
  const std::string& kind = annotation.text.constantPart();
  const std::string text = kind.empty() ? origin : formatText("{} ({})", kind, origin);
  return {text, text};
}

}  // namespace gca
