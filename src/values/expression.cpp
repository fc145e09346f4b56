#include "values/expression.h"

#include <algorithm>
#include <map>

#include "support/text.h"

namespace gca {
namespace {

using Form = Expression::Form;

std::string showCharacters(const std::vector<uint32_t>& codePoints, char quote) {
  std::string text(1, quote);
  bool afterNumber = false;
  for (const uint32_t point : codePoints) {
    std::string character;
    appendUtf8(character, point);
    if (afterNumber && point >= '0' && point <= '9') text += "\\&";
    afterNumber = false;
    if (point == '\n' || point == '\t' || point == '\r') {
      text += point == '\n' ? "\\n" : point == '\t' ? "\\t" : "\\r";
    } else if (point > 0x10ffff || !isPlainText(character)) {
      text += formatText("\\{}", point);
      afterNumber = true;
    } else {
      text +=
          formatText("{}{}", point == '\\' || point == static_cast<uint8_t>(quote) ? "\\" : "", character);
    }
  }
  return text += quote;
}

class ExpressionPrinter {
 public:
  explicit ExpressionPrinter(const std::vector<Expression>& nodes) : nodes_(nodes) {
    std::vector<unsigned> uses(nodes.size());
    uses[0] = 1;
    for (const Expression& node : nodes) {
      for (const size_t part : node.parts) ++uses[part];
    }
    constexpr size_t longestRepeatedAtom = 24;
    for (size_t i = 0; i < nodes.size(); ++i) {
      if (uses[i] < 2 || (nodes[i].parts.empty() && nodes[i].text.size() <= longestRepeatedAtom)) continue;
      const size_t count = names_.size();
      names_[i] = count < 3 ? std::string(1, static_cast<char>('x' + count)) : formatText("x{}", count - 2);
    }
  }

  std::string print() const {
    std::vector<std::string> bindings;
    for (const auto& [index, name] : names_)
      bindings.push_back(formatText("{} = {}", name, define(index, 0)));
    return bindings.empty() ? show(0, 0) : formatText("let {} in {}", join(bindings, "; "), show(0, 0));
  }

 private:
  static constexpr int operand = 6;
  static constexpr int argument = 11;

  static std::string within(bool parentheses, const std::string& text) {
    return parentheses ? formatText("({})", text) : text;
  }

  std::string show(size_t index, int precedence) const {
    const auto name = names_.find(index);
    return name == names_.end() ? define(index, precedence) : name->second;
  }

  std::string showAll(const std::vector<size_t>& parts, int precedence, std::string_view separator) const {
    std::vector<std::string> shown;
    shown.reserve(parts.size());
    for (const size_t part : parts) shown.push_back(show(part, precedence));
    return join(shown, separator);
  }

  std::string defineList(size_t index, int precedence) const {
    std::vector<size_t> heads;
    do {
      heads.push_back(nodes_[index].parts[0]);
      index = nodes_[index].parts[1];
    } while (nodes_[index].form == Form::Cons && !names_.contains(index));
    const std::string tail = show(index, operand - 1);
    if (std::ranges::all_of(heads, [&](size_t head) { return nodes_[head].form == Form::Character; })) {
      std::vector<uint32_t> points;
      points.reserve(heads.size());
      for (const size_t head : heads) points.push_back(nodes_[head].codePoint);
      return tail == "[]" ? showString(points)
                          : within(precedence >= operand, formatText("{} ++ {}", showString(points), tail));
    }
    if (tail == "[]" || tail == "...")
      return formatText("[{}{}", showAll(heads, 0, ","), tail == "[]" ? "]" : ",...]");
    return within(precedence >= operand, formatText("{} : {}", showAll(heads, operand, " : "), tail));
  }

  std::string defineRecord(const Expression& node) const {
    std::vector<std::string> fields;
    for (size_t i = 0; i < node.parts.size(); ++i)
      fields.push_back(formatText("{} = {}", node.labels[i], show(node.parts[i], 0)));
    return formatText("{} {{{}}}", within(node.text.starts_with(':'), node.text), join(fields, ", "));
  }

  std::string define(size_t index, int precedence) const {
    const Expression& node = nodes_[index];
    switch (node.form) {
      case Form::Atom:
        return within(node.text.starts_with('-') && precedence >= operand, node.text);
      case Form::Character:
        return showCharacters({node.codePoint}, '\'');
      case Form::Tuple:
        return formatText("({})", showAll(node.parts, 0, ","));
      case Form::Record:
        return within(precedence == argument, defineRecord(node));
      case Form::Cons:
        return defineList(index, precedence);
      case Form::Items:
        return within(precedence == argument, formatText("{} [{}]", node.text, showAll(node.parts, 0, ",")));
      case Form::Apply:
        break;
    }
    // An operator's fixity is not recorded.
    const bool isOperator = node.text.starts_with(':') || node.text == "<>";
    if (isOperator && node.parts.size() == 2)
      return within(precedence > 0, showAll(node.parts, argument - 1, formatText(" {} ", node.text)));
    return within(precedence == argument,
                  formatText("{} {}", within(isOperator, node.text), showAll(node.parts, argument, " ")));
  }

  const std::vector<Expression>& nodes_;
  std::map<size_t, std::string> names_;
};

}  // namespace

std::string showString(const std::vector<uint32_t>& codePoints) { return showCharacters(codePoints, '"'); }

std::string showExpression(const std::vector<Expression>& nodes) { return ExpressionPrinter(nodes).print(); }

}  // namespace gca
