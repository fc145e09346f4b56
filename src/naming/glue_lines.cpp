#include "naming/glue_lines.h"

#include "naming/symbols/haskell_symbol.h"
#include "naming/weighing.h"

namespace gca {
namespace {

/// Empty for a procedure that is not exported.
std::string binderAt(const Image& image, uint64_t entry) {
  const Symbol* symbol = image.symbols().covering(entry);
  if (symbol == nullptr || symbol->address != entry) return "";
  return HaskellSymbol::parse(symbol->name()).value_or(HaskellSymbol{}).name;
}

std::string definitionAt(const SourcePlace& start) {
  return std::string(outermostFunction(writtenName(start.function)));
}

}  // namespace

GlueLines::File GlueLines::read(const std::string& file) const {
  const std::vector<ProcedureLines> procedures = image_.sourceInfo().proceduresOf(file);
  // From GHC 9.8 on, the selector of a field is called "$fld:Constructor:field".
  std::set<std::string> selectors;
  for (const ProcedureLines& procedure : procedures) {
    if (const std::string binder = binderAt(image_, procedure.entry); binder.starts_with("$fld:"))
      selectors.insert(binder.substr(binder.rfind(':') + 1));
  }
  File lines;
  for (const ProcedureLines& procedure : procedures) {
    if (procedure.start.line == 0) continue;
    const std::string function = definitionAt(procedure.start);
    Line& line = lines[procedure.start.line];
    line.functions.insert(function);
    line.glue |= isGlue(function) || selectors.contains(function);
  }
  // A method's body is taken to extend to the next known definition.
  File bodies;
  for (const ProcedureLines& procedure : procedures) {
    const std::string function = definitionAt(procedure.start);
    if (procedure.start.line == 0 || !isGlue(function) ||
        !binderAt(image_, procedure.entry).starts_with("$f"))
      continue;
    const auto next = lines.upper_bound(procedure.start.line);
    for (const uint64_t line : procedure.lines) {
      if (line > procedure.start.line && (next == lines.end() || line < next->first))
        bodies[line] = {{function}, true};
    }
  }
  lines.merge(bodies);
  return lines;
}

bool GlueLines::isInlinedInto(const std::string& function, const std::string& file, uint64_t line) {
  auto known = files_.find(file);
  if (known == files_.end()) known = files_.emplace(file, read(file)).first;
  const File& lines = known->second;
  const auto next = lines.lower_bound(line);
  if (next == lines.end() || !next->second.glue || next->second.functions.contains(function)) return false;
  // Default methods get the line of the instance head, which lies between lines of glue.
  return next->first == line ||
         (next != lines.begin() && std::prev(next)->second.glue && next->first == line + 1);
}

}  // namespace gca
