#pragma once

#include "model/program_data.h"
#include "naming/namer.h"
#include "values/call_stacks.h"

namespace gca {

/// The contents of an annotation frame, as pushed by `annotateStack` in GHC 9.14. It has no pointer into the
/// heap, so it stays valid while the program keeps running.
struct Annotation {
  /// The annotation's text if it has one, or else the name of its constructor or type. May be empty.
  ProgramText text;
  /// If the value is not evaluated: its info pointer, and a string literal that its code uses.
  Address thunk;
  std::string literal;
};

class AnnotationReader {
 public:
  AnnotationReader(const Rts& rts, const Disassembler& code)
      : rts_(rts), code_(code), constructors_(rts), callStacks_(rts, code) {}

  /// `frame` is the address of an annotation frame.
  Annotation read(Address frame);

 private:
  /// `kind` is shown in place of the value if the value is program data or a thunk.
  Annotation readValue(Address pointer, const std::string& kind);

  const Rts& rts_;
  const Disassembler& code_;
  Constructors constructors_;
  CallStackReader callStacks_;
};

/// Gives text such as "loading the catalogue", or `Request (not evaluated: a thunk in Main.serve at
/// Main.hs:12)`.
ProgramText describeAnnotation(const Annotation& annotation, const Rts& rts, Namer& namer);

}  // namespace gca
