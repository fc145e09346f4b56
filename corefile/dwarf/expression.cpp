#include "corefile/dwarf/expression.h"

#include <dwarf.h>

#include <array>

namespace gca {
namespace {

std::optional<uint64_t> binaryOperation(uint8_t atom, uint64_t a, uint64_t b) {
  const auto signedA = static_cast<int64_t>(a);
  const auto signedB = static_cast<int64_t>(b);
  switch (atom) {
    case DW_OP_plus:
      return a + b;
    case DW_OP_minus:
      return a - b;
    case DW_OP_mul:
      return a * b;
    case DW_OP_and:
      return a & b;
    case DW_OP_or:
      return a | b;
    case DW_OP_xor:
      return a ^ b;
    case DW_OP_shl:
      return b < 64 ? a << b : 0;
    case DW_OP_shr:
      return b < 64 ? a >> b : 0;
    case DW_OP_eq:
      return a == b;
    case DW_OP_ne:
      return a != b;
    case DW_OP_ge:
      return signedA >= signedB;
    case DW_OP_gt:
      return signedA > signedB;
    case DW_OP_le:
      return signedA <= signedB;
    case DW_OP_lt:
      return signedA < signedB;
    default:
      return std::nullopt;
  }
}

class ExpressionMachine {
 public:
  explicit ExpressionMachine(const ExpressionContext& context) : context_(context) {}

  bool run(const Dwarf_Op& op) {
    const uint8_t atom = op.atom;
    if (atom >= DW_OP_lit0 && atom <= DW_OP_lit31) return push(atom - DW_OP_lit0);
    if (atom >= DW_OP_const1u && atom <= DW_OP_consts) return push(op.number);
    if (atom >= DW_OP_breg0 && atom <= DW_OP_breg31)
      return push(context_.registers.get(atom - DW_OP_breg0), op.number);
    if (atom >= DW_OP_reg0 && atom <= DW_OP_reg31)
      return isValue_ = push(context_.registers.get(atom - DW_OP_reg0));
    switch (atom) {
      case DW_OP_nop:
        return true;
      case DW_OP_stack_value:
        return isValue_ = true;
      case DW_OP_regx:
        return isValue_ = push(context_.registers.get(op.number));
      case DW_OP_bregx:
        return push(context_.registers.get(op.number), op.number2);
      case DW_OP_addr:
        return push(op.number + context_.bias);
      case DW_OP_call_frame_cfa:
        return push(context_.frameAddress);
      case DW_OP_fbreg:
        return push(context_.frameBase, op.number);
      case DW_OP_plus_uconst:
        return push(pop(), op.number);
      case DW_OP_drop:
        return pop().has_value();
      case DW_OP_dup:
        return depth_ > 0 && push(stack_[depth_ - 1]);
      case DW_OP_deref:
        return load(context_.memory.word());
      case DW_OP_deref_size:
        return op.number <= sizeof(uint64_t) && load(static_cast<unsigned>(op.number));
      default:
        break;
    }
    const auto b = pop();
    const auto a = pop();
    return a && b && push(binaryOperation(atom, *a, *b));
  }

  std::optional<ExpressionResult> result() const {
    return depth_ == 0 ? std::nullopt : std::optional(ExpressionResult{stack_[depth_ - 1], isValue_});
  }

 private:
  bool push(std::optional<uint64_t> value, uint64_t addend = 0) {
    if (!value || depth_ == stack_.size()) return false;
    stack_[depth_++] = context_.memory.word() == 4 ? (*value + addend) & UINT32_MAX : *value + addend;
    return true;
  }

  std::optional<uint64_t> pop() { return depth_ == 0 ? std::nullopt : std::optional(stack_[--depth_]); }

  bool load(unsigned size) {
    const auto address = pop();
    return address && push(context_.memory.tryNumber(Address(*address), size));
  }

  const ExpressionContext& context_;
  std::array<uint64_t, 16> stack_{};
  size_t depth_ = 0;
  bool isValue_ = false;
};

}  // namespace

std::optional<ExpressionResult> evaluateExpression(std::span<const Dwarf_Op> operations,
                                                   const ExpressionContext& context) {
  ExpressionMachine machine(context);
  for (const Dwarf_Op& operation : operations) {
    if (!machine.run(operation)) return std::nullopt;
  }
  return machine.result();
}

}  // namespace gca
