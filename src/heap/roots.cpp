#include "heap/roots.h"

#include "runtime/discover/variables.h"
#include "runtime/heap/closure_layout.h"
#include "runtime/heap/generations.h"

namespace gca {
namespace {

/// Running code keeps values in registers, and in a frame that is not finished. No bitmap says which are
/// pointers.
void visitRunningValues(const Rts& rts, const Tso& thread, const Activation& activation, Address firstFrame,
                        const std::function<void(Address)>& visit) {
  const auto offer = [&](Address value) {
    const ClosureType type = isInUsedBlock(rts, value) ? rts.closureAt(value).type() : ClosureType::Invalid;
    const bool forwarded = !rts.memory().tryPointer(rts.untag(value)).value_or(Address()).isAligned(2);
    if (type != ClosureType::Invalid && !isFrame(type) && !forwarded) visit(value);
    return true;
  };
  const Registers& registers = activation.frame.registers;
  for (unsigned number = 0; number < Registers::capacity; ++number)
    offer(Address(registers.get(number).value_or(0)));
  const Address sp(registers.get(StgRegisterNames::of(registers.arch()).sp).value_or(0));
  const auto chunk = StackChunk::read(rts, thread.stack);
  if (chunk && chunk->space.contains(sp) && chunk->space.contains(firstFrame))
    rts.memory().scanWords({sp, firstFrame}, [&](Address, Address value) { return offer(value); });
}

}  // namespace

std::string_view Root::kindName() const {
  constexpr std::array<std::string_view, 5> names = {"frame", "thread", "top-level", "stable-pointer",
                                                     "weak"};
  return names.at(static_cast<size_t>(kind));
}

std::string Root::describe(Namer& namer, const ObjectNames& names) const {
  switch (kind) {
    case Kind::Frame: {
      const Site& site = *namer.haskell(*frame);
      return concat("a frame of ",
                    site.meaning.empty() ? site.title() : concat("the runtime (", site.meaning, ")"),
                    " in thread ", which);
    }
    case Kind::Thread:
      return concat("thread ", which);
    case Kind::TopLevel:
      return concat("the top-level value ", names.topLevelName(Address(which)));
    case Kind::StablePointer:
      return concat("stable pointer ", which);
    case Kind::Weak:
      break;
  }
  return "a weak pointer";
}

void forEachRoot(const Scene& scene, std::vector<Warning>& warnings,
                 const std::function<void(const Root&, Address)>& visit) {
  const Rts& rts = *scene.rts();
  for (const Tso& thread : scene.threads()) {
    Address firstFrame;
    const WalkEnd end = scene.walk(thread, [&](const StgFrame& frame) {
      const Root root{Root::Kind::Frame, thread.id, frame.info};
      if (!firstFrame) firstFrame = frame.slot;
      visit(root, Address());
      try {
        forEachPointer(rts, frame, [&](Address field) { visit(root, rts.memory().pointer(field)); });
      } catch (const MissingMemory& missing) {
        warn(warnings, "stack-incomplete",
             concat("A frame of Haskell thread ", thread.id, " cannot be read: ", missing.what(), "."));
      }
    });
    if (!end.problem.empty())
      warn(warnings, "stack-incomplete",
           concat("What Haskell thread ", thread.id, " keeps alive may be missing: ", end.problem, "."));
    const auto visitOwn = [&](Address pointer) { visit({Root::Kind::Thread, thread.id}, pointer); };
    visitOwn(thread.address);
    if (const Placement placement = scene.placementOf(thread); placement.running())
      visitRunningValues(rts, thread, *placement.activation, firstFrame, visitOwn);
  }
  const auto table = findStablePointerTable(rts);
  if (!table)
    return warn(warnings, "stable-pointers-missing",
                "The table of stable pointers was not found, so what only they keep alive is missing.");
  rts.memory().scanWords(*table, [&](Address at, Address entry) {
    if (!table->contains(entry) && entry && rts.closureAt(entry))
      visit({Root::Kind::StablePointer, (at - table->begin) / rts.layout().word}, entry);
    return true;
  });
}

void forEachStrongPointer(const Rts& rts, const Closure& closure, const std::function<void(Address)>& visit) {
  if (closure.type() == ClosureType::WEAK) return;
  if (closure.type() != ClosureType::STACK)
    return forEachPointer(rts, closure, [&](Address field) { visit(rts.memory().pointer(field)); });
  const auto chunk = StackChunk::read(rts, closure.address);
  const Address last =
      chunk ? chunk->space.end - rts.layout().word - rts.layout().underflowNext.offset : Address();
  if (chunk && rts.closureAt(last).type() == ClosureType::UNDERFLOW_FRAME)
    visit(rts.pointer(last, rts.layout().underflowNext));
}

}  // namespace gca
