#pragma once

#include "corefile/cpu/disassembler.h"
#include "model/frame.h"
#include "naming/inference/code_tables.h"

namespace gca {

/// Determines who owns each part of the code in an executable that contains the runtime. It relies on GHC's
/// link order: the program, Haskell libraries, the runtime, other C libraries, and in a static executable the
/// C library.
class CodeOwners {
 public:
  CodeOwners(const CodeTables& tables, const Disassembler& code);

  /// Empty if the runtime was not found.
  AddressRange runtime() const { return runtime_; }
  Owner ofNative(Address address) const;

 private:
  Address runtimeStart(Address inside) const;
  Address runtimeEnd(AddressRange known) const;
  /// Reads the start-up code to find `main` and the start of the C library.
  void followEntry();
  bool isC(Address address) const;
  Owner byPlace(Address address) const;
  Owner byCallees(Address address) const;

  const CodeTables& tables_;
  const Disassembler& code_;
  const Process& process_;
  Address entry_;
  std::vector<Address> loadedAtEntry_;
  AddressRange runtime_;
  AddressRange system_;
};

}  // namespace gca
