#include "analysis/trace/c_variables.h"

#include "runtime/language.h"

namespace gca {

void addCVariables(const Scene& scene, Facts& facts) {
  const Process& process = scene.process();
  for (const OsStack& stack : scene.stacks()) {
    std::vector<Frame>& frames = facts.osThreads[&stack - scene.stacks().data()].frames;
    for (const NativeFrame& native : stack.top) {
      auto frame = std::ranges::find_if(frames, [&](const Frame& each) {
        return !each.site->haskell && each.site->address == native.pc() && each.stackAddress == native.sp();
      });
      const Module* module = process.moduleAt(native.place());
      // A frame found by stack scanning has no registers of its own, so a callee's registers would be used by
      // mistake.
      if (frame == frames.end() || frame->site->owner != Owner::Program || frame->foundBy == FoundBy::Scan ||
          module == nullptr || !module->image)
        continue;
      for (const std::vector<Variable>& variables :
           module->image->variablesAt({module->toFile(native.place()), module->bias, native.registers,
                                       *process.memory, haskellLanguage})) {
        for (const Variable& each : variables)
          frame->editNotes().contents.edit().variables.push_back({each.name, each.value, each.isArgument});
        if (!(frame++)->site->inlined || frame == frames.end()) break;
      }
    }
  }
}

}  // namespace gca
