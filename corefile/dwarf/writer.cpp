#include "corefile/dwarf/writer.h"

#include <dwarf.h>

#include <unordered_map>

namespace gca {
namespace {

class DwarfBytes {
 public:
  void number(uint64_t value, unsigned size) { text.append(reinterpret_cast<const char*>(&value), size); }
  void byte(unsigned value) { number(value, 1); }
  void string(std::string_view value) { text.append(value.substr(0, value.find('\0'))).push_back('\0'); }

  void unsignedLeb(uint64_t value) {
    for (; value >= 0x80; value >>= 7U) byte((value & 0x7fU) | 0x80U);
    byte(static_cast<unsigned>(value));
  }

  void signedLeb(int64_t value) {
    for (; value < -0x40 || value >= 0x40; value >>= 7) byte((value & 0x7f) | 0x80);
    byte(value & 0x7f);
  }

  /// Emits what `write` adds, preceded by its length in four bytes.
  template <typename Write>
  void sized(Write write) {
    const size_t start = text.size();
    number(0, sizeof(uint32_t));
    write();
    const auto size = static_cast<uint32_t>(text.size() - start - sizeof(uint32_t));
    std::memcpy(&text[start], &size, sizeof size);
  }

  std::string text;
};

class DwarfWriter {
 public:
  explicit DwarfWriter(unsigned word) : word_(word) {}

  void addUnit(std::span<const DescribedCode> code) {
    const uint64_t lines = lines_.text.size();
    const uint64_t size = code.back().end - code.front().begin();
    addLines(code);
    ranges_.sized([&] {
      ranges_.number(2, 2);
      ranges_.number(info_.text.size(), 4);
      // The size of an address, that of a segment, and padding.
      ranges_.number(word_, 6);
      for (const uint64_t value : {code.front().begin(), size, uint64_t{0}, uint64_t{0}})
        ranges_.number(value, word_);
    });
    info_.sized([&] {
      info_.number(version, 2);
      info_.number(0, 4);
      info_.byte(word_);
      startEntry(Unit, std::string(baseName(files_.empty() ? code.front().name : files_.front())),
                 code.front().begin(), size);
      info_.number(code.front().dwarfLanguage, 2);
      info_.number(lines, 4);
      addString(".");
      for (const DescribedCode& function : code) addFunction(function);
      info_.byte(0);
    });
  }

  std::map<std::string, std::string> finish() {
    return {{".debug_abbrev", abbreviations()},
            {".debug_aranges", std::move(ranges_.text)},
            {".debug_info", std::move(info_.text)},
            {".debug_line", std::move(lines_.text)},
            {".debug_str", std::move(strings_.text)}};
  }

 private:
  static constexpr unsigned version = 4;
  enum Abbreviation : unsigned { Unit = 1, Function, InlinedCall };

  static std::string abbreviations() {
    DwarfBytes table;
    const auto add = [&](Abbreviation number, unsigned tag, std::initializer_list<unsigned> more) {
      for (const unsigned value :
           std::initializer_list<unsigned>{number, tag, DW_CHILDREN_yes, DW_AT_name, DW_FORM_strp,
                                           DW_AT_low_pc, DW_FORM_addr, DW_AT_high_pc, DW_FORM_udata})
        table.unsignedLeb(value);
      for (const unsigned value : more) table.unsignedLeb(value);
      table.number(0, 2);
    };
    add(Unit, DW_TAG_compile_unit,
        {DW_AT_language, DW_FORM_data2, DW_AT_stmt_list, DW_FORM_sec_offset, DW_AT_comp_dir, DW_FORM_strp});
    add(Function, DW_TAG_subprogram, {DW_AT_description, DW_FORM_strp});
    add(InlinedCall, DW_TAG_inlined_subroutine,
        {DW_AT_call_file, DW_FORM_udata, DW_AT_call_line, DW_FORM_udata});
    table.byte(0);
    return table.text;
  }

  void addString(const std::string& text) {
    const auto [entry, isNew] = stringOffsets_.try_emplace(text, strings_.text.size());
    if (isNew) strings_.string(text);
    info_.number(entry->second, 4);
  }

  void startEntry(Abbreviation kind, const std::string& name, uint64_t begin, uint64_t size) {
    info_.byte(kind);
    addString(name);
    info_.number(begin, word_);
    info_.unsignedLeb(size);
  }

  static uint64_t endOf(const DescribedCode& function, size_t piece) {
    return piece + 1 < function.pieces.size() ? function.pieces[piece + 1].address : function.end;
  }

  void addFunction(const DescribedCode& function) {
    startEntry(Function, function.name, function.begin(), function.end - function.begin());
    addString(function.description);
    for (size_t i = 0; i < function.pieces.size(); ++i) {
      const auto& [address, places] = function.pieces[i];
      for (size_t caller = places.size(); caller-- > 1;) {
        startEntry(InlinedCall, places[caller - 1].function, address, endOf(function, i) - address);
        info_.unsignedLeb(places[caller].file.empty() ? 0 : fileNumbers_.at(places[caller].file));
        info_.unsignedLeb(places[caller].line);
      }
      for (size_t open = places.size(); open > 1; --open) info_.byte(0);
    }
    info_.byte(0);
  }

  void numberFiles(std::span<const DescribedCode> code) {
    files_.clear();
    fileNumbers_.clear();
    for (const DescribedCode& function : code) {
      for (const DescribedCode::Piece& piece : function.pieces) {
        for (const SourcePlace& place : piece.places) {
          if (!place.file.empty() && fileNumbers_.try_emplace(place.file, files_.size() + 1).second)
            files_.push_back(place.file);
        }
      }
    }
  }

  void addLines(std::span<const DescribedCode> code) {
    numberFiles(code);
    lines_.sized([&] {
      lines_.number(version, 2);
      lines_.sized([&] {
        // The line program's header: steps of one byte, each a statement; the usual special opcodes; the
        // operand counts of the twelve standard opcodes; and no folders.
        for (const unsigned value : {1, 1, 1, 0xfb, 14, 13, 0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1, 0})
          lines_.byte(value);
        for (const std::string& file : files_) {
          lines_.string(file);
          lines_.number(0, 3);
        }
        lines_.byte(0);
      });
      for (const DescribedCode& function : code) {
        for (size_t i = 0; i < function.pieces.size(); ++i) addRow(function.pieces[i], endOf(function, i));
      }
      endSequence();
    });
  }

  /// Readers treat line 0 as a continuation of the previous line, so code with no line is left between two
  /// sequences.
  void addRow(const DescribedCode::Piece& piece, uint64_t end) {
    if (piece.places.empty() || piece.places.front().line == 0 || piece.places.front().file.empty()) return;
    if (row_ && row_->end != piece.address) endSequence();
    if (!row_) {
      for (const unsigned value : std::initializer_list<unsigned>{0, word_ + 1, DW_LNE_set_address})
        lines_.byte(value);
      lines_.number(piece.address, word_);
      row_ = Row{piece.address};
    }
    const Row next{piece.address, end, fileNumbers_.at(piece.places.front().file), piece.places.front().line};
    if (next.file != row_->file) {
      lines_.byte(DW_LNS_set_file);
      lines_.unsignedLeb(next.file);
    }
    lines_.byte(DW_LNS_advance_line);
    lines_.signedLeb(static_cast<int64_t>(next.line - row_->line));
    lines_.byte(DW_LNS_advance_pc);
    lines_.unsignedLeb(next.address - row_->address);
    lines_.byte(DW_LNS_copy);
    row_ = next;
  }

  void endSequence() {
    if (!row_) return;
    lines_.byte(DW_LNS_advance_pc);
    lines_.unsignedLeb(row_->end - row_->address);
    for (const unsigned value : std::initializer_list<unsigned>{0, 1, DW_LNE_end_sequence})
      lines_.byte(value);
    row_.reset();
  }

  struct Row {
    uint64_t address = 0;
    uint64_t end = 0;
    uint64_t file = 1;
    uint64_t line = 1;
  };

  unsigned word_;
  DwarfBytes info_;
  DwarfBytes lines_;
  DwarfBytes ranges_;
  DwarfBytes strings_;
  std::unordered_map<std::string, uint64_t> stringOffsets_;
  /// The state of the unit that is being written.
  std::vector<std::string> files_;
  std::unordered_map<std::string, uint64_t> fileNumbers_;
  std::optional<Row> row_;
};

}  // namespace

std::map<std::string, std::string> writeDwarf(std::span<const DescribedCode> code, unsigned word) {
  // Keep units small, because a reader decodes a whole unit to look up one address.
  constexpr size_t maxInUnit = 1000;
  DwarfWriter writer(word);
  while (!code.empty()) {
    size_t count = 1;
    while (count < std::min(code.size(), maxInUnit) && code[count].dwarfLanguage == code[0].dwarfLanguage)
      ++count;
    writer.addUnit(code.first(count));
    code = code.subspan(count);
  }
  return writer.finish();
}

}  // namespace gca
