#include "corefile/dwarf/debug_info.h"

#include <dwarf.h>

#include <algorithm>
#include <set>

#include "corefile/dwarf/variables.h"
#include "support/text.h"

namespace gca {
namespace {

/// Bounds the recursion through a damaged file. Compilers nest far less.
constexpr unsigned deepestNesting = 200;

std::string textAttribute(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  const char* text = dwarf_formstring(dwarf_attr_integrate(&die, name, &attribute));
  return text == nullptr ? "" : text;
}

uint64_t numberAttribute(Dwarf_Die& die, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word value = 0;
  return dwarf_formudata(dwarf_attr(&die, name, &attribute), &value) == 0 ? value : 0;
}

/// Returns the path as the executable spells it. libdw puts the build folder in front of a relative name.
std::string spelledFile(Dwarf_Die& unit, const char* path) {
  if (path == nullptr) return "";
  const std::string folder = textAttribute(unit, DW_AT_comp_dir);
  std::string_view file = path;
  if (folder.empty() || textAttribute(unit, DW_AT_name).starts_with('/') || !file.starts_with(folder))
    return path;
  file.remove_prefix(folder.size());
  if (!folder.ends_with('/') && !file.starts_with('/')) return path;
  return std::string(file.substr(std::min(file.size(), file.find_first_not_of('/'))));
}

SourcePlace lineAt(Dwarf_Die& unit, uint64_t address) {
  SourcePlace place;
  Dwarf_Line* row = dwarf_getsrc_die(&unit, address);
  int line = 0;
  if (row != nullptr && dwarf_lineno(row, &line) == 0 && line > 0) {
    place.file = spelledFile(unit, dwarf_linesrc(row, nullptr, nullptr));
    place.line = line;
  }
  return place;
}

void nameAfter(Dwarf_Die& function, SourcePlace& place) {
  place.function = textAttribute(function, DW_AT_name);
  place.description = textAttribute(function, DW_AT_description);
  place.linkageName = textAttribute(function, DW_AT_linkage_name);
  if (place.linkageName.empty()) place.linkageName = textAttribute(function, DW_AT_MIPS_linkage_name);
}

SourcePlace callSiteOf(Dwarf_Die& unit, Dwarf_Die& inlined) {
  SourcePlace place;
  Dwarf_Files* files = nullptr;
  size_t count = 0;
  if (dwarf_getsrcfiles(&unit, &files, &count) == 0) {
    place.file =
        spelledFile(unit, dwarf_filesrc(files, numberAttribute(inlined, DW_AT_call_file), nullptr, nullptr));
  }
  place.line = numberAttribute(inlined, DW_AT_call_line);
  return place;
}

/// Appends the function and the inlined calls that hold `address`, outermost first.
bool findFunctions(Dwarf_Die& parent, uint64_t address, std::vector<Dwarf_Die>& found, unsigned depth) {
  Dwarf_Die child;
  if (depth > deepestNesting || dwarf_child(&parent, &child) != 0) return false;
  do {
    const int tag = dwarf_tag(&child);
    const bool isFunction = tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine;
    if ((isFunction || tag == DW_TAG_lexical_block) && dwarf_haspc(&child, address) == 1) {
      if (isFunction) found.push_back(child);
      findFunctions(child, address, found, depth + 1);
      return true;
    }
    if (tag == DW_TAG_namespace && findFunctions(child, address, found, depth + 1)) return true;
  } while (dwarf_siblingof(&child, &child) == 0);
  return false;
}

void collectBlockStarts(Dwarf_Die& parent, std::vector<uint64_t>& starts, unsigned depth) {
  Dwarf_Die child;
  if (Dwarf_Addr start = 0; dwarf_lowpc(&parent, &start) == 0) starts.push_back(start);
  if (depth > deepestNesting || dwarf_child(&parent, &child) != 0) return;
  do {
    if (dwarf_tag(&child) == DW_TAG_lexical_block) collectBlockStarts(child, starts, depth + 1);
  } while (dwarf_siblingof(&child, &child) == 0);
}

std::string_view withoutLeadingDot(std::string_view file) {
  return file.substr(file.starts_with("./") ? 2 : 0);
}

}  // namespace

DebugInfo::DebugInfo(Elf* elf, Elf* shared)
    : dwarf_(elf == nullptr ? nullptr : dwarf_begin_elf(elf, DWARF_C_READ, nullptr)) {
  if (dwarf_ == nullptr) return;
  if (shared != nullptr) shared_ = dwarf_begin_elf(shared, DWARF_C_READ, nullptr);
  // By default libdw opens whatever path the file names, even a pipe. -1 is its marker for "not found".
  dwarf_setalt(dwarf_, shared_ != nullptr
                           ? shared_
                           : reinterpret_cast<Dwarf*>(-1));  // NOLINT(performance-no-int-to-ptr)
}

DebugInfo::~DebugInfo() {
  dwarf_end(dwarf_);
  dwarf_end(shared_);
}

const std::vector<DebugInfo::UnitRange>& DebugInfo::unitRanges() const {
  if (unitRanges_) return *unitRanges_;
  std::vector<UnitRange>& ranges = unitRanges_.emplace();
  Dwarf_CU* current = nullptr;
  Dwarf_Die unit;
  while (dwarf_ != nullptr &&
         dwarf_get_units(dwarf_, current, &current, nullptr, nullptr, &unit, nullptr) == 0) {
    Dwarf_Addr base = 0;
    Dwarf_Addr begin = 0;
    Dwarf_Addr end = 0;
    for (ptrdiff_t at = 0; (at = dwarf_ranges(&unit, at, &base, &begin, &end)) > 0;) {
      // The linker gives discarded code the address 0.
      if (begin != 0) ranges.push_back({begin, end, unit});
    }
  }
  return ranges;
}

std::optional<Dwarf_Die> DebugInfo::unitAt(uint64_t address) const {
  if (Dwarf_Die unit; dwarf_addrdie(dwarf_, address, &unit) != nullptr) return unit;
  // clang writes no address index, so search the ranges of the units.
  for (const UnitRange& range : unitRanges()) {
    if (range.begin <= address && address < range.end) return range.unit;
  }
  return std::nullopt;
}

std::vector<std::vector<Variable>> DebugInfo::variablesAt(const UnwindRequest& frame,
                                                          const std::optional<UnwindStep>& step) const {
  auto unit = dwarf_ == nullptr ? std::nullopt : unitAt(frame.address);
  if (!unit || dwarf_srclang(&*unit) == frame.guest.dwarfLanguage) return {};
  std::vector<Dwarf_Die> functions;
  findFunctions(*unit, frame.address, functions, 0);
  ExpressionContext context{frame.registers, frame.memory, frame.bias};
  if (step && step->caller.sp()) context.frameAddress = step->caller.sp().value();
  return readVariables(functions, frame.address, context);
}

std::vector<uint64_t> DebugInfo::lineStarts() const {
  std::vector<uint64_t> starts;
  std::set<Dwarf_Off> seen;
  for (UnitRange range : unitRanges()) {
    Dwarf_Lines* lines = nullptr;
    size_t count = 0;
    if (!seen.insert(dwarf_dieoffset(&range.unit)).second ||
        dwarf_getsrclines(&range.unit, &lines, &count) != 0)
      continue;
    for (size_t i = 0; i < count; ++i) {
      if (Dwarf_Addr start = 0; dwarf_lineaddr(dwarf_onesrcline(lines, i), &start) == 0)
        starts.push_back(start);
    }
  }
  return starts;
}

bool DebugInfo::hasUnitIn(const GuestLanguage& guest) const {
  return std::ranges::any_of(
      unitRanges(), [&](UnitRange range) { return dwarf_srclang(&range.unit) == guest.dwarfLanguage; });
}

std::map<uint64_t, Dwarf_Die>& DebugInfo::proceduresIn(Dwarf_Die& unit) const {
  const auto [entry, isNew] = procedures_.try_emplace(dwarf_dieoffset(&unit));
  std::map<uint64_t, Dwarf_Die>& starts = entry->second;
  if (Dwarf_Die child; isNew && dwarf_child(&unit, &child) == 0) {
    do {
      Dwarf_Addr start = 0;
      if (dwarf_tag(&child) == DW_TAG_subprogram && dwarf_lowpc(&child, &start) == 0)
        starts.emplace(start, child);
    } while (dwarf_siblingof(&child, &child) == 0);
  }
  return starts;
}

uint64_t DebugInfo::blockStart(Dwarf_Die& procedure, uint64_t address) const {
  const auto [entry, isNew] = blockStarts_.try_emplace(dwarf_dieoffset(&procedure));
  std::vector<uint64_t>& starts = entry->second;
  if (isNew) {
    collectBlockStarts(procedure, starts, 0);
    std::ranges::sort(starts);
  }
  const auto after = std::ranges::upper_bound(starts, address);
  return after == starts.begin() ? 0 : *std::prev(after);
}

std::vector<ProcedureLines> DebugInfo::proceduresOf(std::string_view file) const {
  if (!namedUnits_) {
    namedUnits_.emplace();
    Dwarf_CU* current = nullptr;
    Dwarf_Die unit;
    while (dwarf_ != nullptr &&
           dwarf_get_units(dwarf_, current, &current, nullptr, nullptr, &unit, nullptr) == 0)
      namedUnits_->emplace(withoutLeadingDot(textAttribute(unit, DW_AT_name)), unit);
  }
  file = withoutLeadingDot(file);
  if (namedUnits_->count(file) != 1) return {};
  Dwarf_Die& unit = namedUnits_->find(file)->second;
  Dwarf_Lines* rows = nullptr;
  size_t count = 0;
  if (dwarf_getsrclines(&unit, &rows, &count) != 0) return {};
  std::map<uint64_t, ProcedureLines> byStart;
  for (const auto& [start, procedure] : proceduresIn(unit)) {
    // GHC lets a procedure with an info table start a byte early, at an odd address.
    const uint64_t entry = start + start % 2;
    SourcePlace place = guestPlace(unit, entry);
    if (withoutLeadingDot(place.file) != file) place.line = 0;
    byStart[start] = {entry, std::move(place)};
  }
  for (size_t i = 0; i < count; ++i) {
    Dwarf_Addr address = 0;
    dwarf_lineaddr(dwarf_onesrcline(rows, i), &address);
    const auto after = byStart.upper_bound(address);
    const SourcePlace place = lineAt(unit, address);
    if (after != byStart.begin() && withoutLeadingDot(place.file) == file)
      std::prev(after)->second.lines.push_back(place.line);
  }
  std::vector<ProcedureLines> procedures;
  procedures.reserve(byStart.size());
  for (auto& [start, procedure] : byStart) procedures.push_back(std::move(procedure));
  return procedures;
}

SourcePlace DebugInfo::guestPlace(Dwarf_Die& unit, uint64_t address) const {
  // A procedure's range may cover only its first block, so use the nearest start below the address.
  std::map<uint64_t, Dwarf_Die>& starts = proceduresIn(unit);
  SourcePlace place = lineAt(unit, address);
  place.guest = true;
  const auto after = starts.upper_bound(address);
  if (after == starts.begin()) return place;
  // A block with no source line gets no row in the line table, so the previous block's row would seem to
  // cover it.
  if (Dwarf_Addr row = 0; dwarf_lineaddr(dwarf_getsrc_die(&unit, address), &row) == 0 &&
                          row < blockStart(std::prev(after)->second, address))
    place = {.guest = true};
  nameAfter(std::prev(after)->second, place);
  // A procedure with a description is from a debug file that we wrote, and there its range is complete.
  if (!place.description.empty() && dwarf_haspc(&std::prev(after)->second, address) != 1)
    return {.guest = true};
  return place;
}

std::vector<SourcePlace> DebugInfo::sourceAt(uint64_t address, const GuestLanguage& guest) const {
  auto unit = dwarf_ == nullptr ? std::nullopt : unitAt(address);
  if (!unit) return {};
  if (dwarf_srclang(&*unit) == guest.dwarfLanguage) return {guestPlace(*unit, address)};
  std::vector<Dwarf_Die> functions;
  findFunctions(*unit, address, functions, 0);
  std::vector<SourcePlace> places = {lineAt(*unit, address)};
  for (size_t i = functions.size(); i > 0; --i) {
    nameAfter(functions[i - 1], places.back());
    if (i > 1) places.push_back(callSiteOf(*unit, functions[i - 1]));
  }
  return places;
}

}  // namespace gca
