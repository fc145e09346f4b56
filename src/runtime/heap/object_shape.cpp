#include "runtime/heap/object_shape.h"

namespace gca {

ObjectShape ObjectShape::of(const Rts& rts, const InfoTable& info) {
  const Layout& layout = rts.layout();
  const ClosureType type = info.type;
  ObjectShape shape{.header = info.pointer.value(), .info = &info};
  const auto plain = [&](ObjectForm kind, uint64_t first, uint64_t pointers, uint64_t others) {
    shape.form = kind;
    shape.firstPointer = first;
    shape.endOfPointers = first + rts.words(pointers);
    shape.bytes = shape.endOfPointers + rts.words(others);
  };
  const auto array = [&](ObjectForm kind, uint64_t first, Field count, Field size) {
    // A layout table that the user supplied may contain any offsets.
    if (count.offset + layout.word > first || size.offset + layout.word > first) return;
    plain(kind, first, 0, 0);
    shape.countOffset = count.offset;
    shape.sizeOffset = size.offset;
  };
  if (type == ClosureType::THUNK_SELECTOR) {
    plain(ObjectForm::Regular, layout.thunkHeaderSize, 1, 0);
  } else if (isConstructor(type) || isProcedure(type) || isMVar(type) || isMutVar(type) ||
             type == ClosureType::TVAR || type == ClosureType::PRIM || type == ClosureType::MUT_PRIM) {
    plain(ObjectForm::Regular, isThunk(type) ? layout.thunkHeaderSize : layout.headerSize, info.pointers,
          info.nonPointers);
  } else if (isIndirection(type) || type == ClosureType::BLACKHOLE) {
    plain(ObjectForm::Indirection, layout.indirectee.offset, 1, 0);
  } else if (type == ClosureType::ARR_WORDS) {
    array(ObjectForm::ByteArray, layout.byteArrayHeaderSize, layout.byteArraySize, layout.byteArraySize);
  } else if (isArray(type)) {
    array(ObjectForm::Array, layout.arrayHeaderSize, layout.arrayCount, layout.arraySize);
  } else if (isSmallArray(type)) {
    array(ObjectForm::Array, layout.smallArrayHeaderSize, layout.smallArrayCount, layout.smallArrayCount);
  }
  return shape;
}

bool isWhole(const Rts& rts, Address object, uint64_t bytes) {
  constexpr uint64_t largest = uint64_t{1} << 44U;
  return bytes <= largest && rts.memory().holds(object + bytes - 1);
}

}  // namespace gca
