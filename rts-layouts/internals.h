#pragma once

#include <array>
#include <cstdint>

namespace gca {

/// What the probe cannot ask for, and no supported GHC has changed. Each part names where GHC's source has
/// it. Nothing here is trusted: what is read with it is checked by its shape.
struct Internals {
  /// rts/Hash.c: six ints, and then a directory of segments of chains.
  struct HashTable {
    enum Int : uint8_t { Split, Size, LowMask, HighMask, Count, Buckets, Ints };
    enum EntryWord : uint8_t { Key, Value, Next };
    static constexpr uint64_t segmentSize = 1024;
    static constexpr uint64_t directorySize = 1024;
  };

  /// rts/Task.h. Both records embed the system's locks, so their other fields are searched for.
  struct Task {
    enum InCallWord : uint8_t { BoundThread, SuspendedThread, FirstOther };
    /// Bounds on where a Task points at its newest InCall, and where that points back.
    static constexpr uint64_t bytesSearched = 224;
    static constexpr uint64_t inCallWordsSearched = 8;
    /// An InCall's suspended thread is followed by its capability. Its Task is followed by the link outwards,
    /// and then by the two links of the capability's list of suspended calls.
    static constexpr uint64_t suspendedCapabilityWord = SuspendedThread + 1;
    static constexpr uint64_t nextSuspendedAfterTask = 3;
    /// A bound on where a capability has the head of that list, in words from its number.
    static constexpr uint64_t suspendedListWordsSearched = 16;
  };

  /// The instruction BRK_FUN, from rts/Interpreter.c. Its first operand is constant 0, the flags. The others
  /// count 16-bit units from the opcode.
  struct Breakpoint {
    uint8_t numberAt;
    /// Where it names literals 0, 1, ...: the first is its module, and the last its cost centre. Any
    /// between the second and the last are the names of units.
    std::array<uint8_t, 5> literalsAt;
    uint8_t literals;
  };
  static constexpr std::array<Breakpoint, 3> breakpointForms = {
      {{2, {3, 4}, 2}, {6, {2, 3, 4, 5, 8}, 5}, {4, {2, 3, 6}, 3}}};
  /// bci_STKCHECK of rts/Bytecodes.h, which has one operand.
  static constexpr uint64_t stackCheckOpcode = 1;
  /// The compiler's record ModBreaks.
  enum ModBreaksField : uint8_t { BreakFlags, BreakPlaces, BreakVariables, BreakDeclarations };
  /// From GHC 9.14 that lies in an InternalModBreaks, and has no flags.
  enum InternalModBreaksField : uint8_t { InternalBreakInfo, InternalBreakTable };
  enum TickTableField : uint8_t { TickPlaces = 0, TickModule = 4 };

  /// rts/Capability.h: a capability's number is an unsigned int. A PendingSync ends with its Task.
  static constexpr unsigned intSize = 4;
  static constexpr uint64_t pendingSyncWords = 3;
  /// ACTIVITY_INACTIVE of rts/Schedule.h: no thread was scheduled for the idle delay. Later states are
  /// higher.
  static constexpr uint64_t timerInactive = 2;
  /// rts/StgStdThunks.cmm: a string literal's thunk has its text after the fields of a StgIndStatic.
  static constexpr uint64_t staticThunkWords = 3;
  /// Note [STATIC_LINK fields]: these bits of a link are clear before any collection has visited its closure,
  /// and all set in the links of the runtime's lists of CAFs.
  static constexpr uint64_t staticLinkFlags = 3;
  /// A TRecEntry starts with a TVar, the value that was read and the value to write.
  static constexpr uint64_t trecEntryPointers = 3;
  /// rts/IPE.c: snapshots after 9.14 start each block of provenance with this.
  static constexpr uint64_t provenanceMagic = 0x4950450049504500;

  /// Darwin's libpthread signs a mutex that is ready for use "MUTX" or "MUTZ".
  static constexpr std::array<uint64_t, 2> darwinMutexSignatures = {0x4d555458, 0x4d55545a};
  /// sizeof(pthread_mutex_t) on Darwin, less that on Linux, where the tables are made.
  static constexpr uint64_t darwinMutexExcess(unsigned word) { return word == 8 ? 64 - 40 : 44 - 24; }
};

}  // namespace gca
