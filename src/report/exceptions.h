#pragma once

#include "model/exceptions.h"
#include "report/json_writer.h"
#include "report/text_page.h"

namespace gca {

/// One group with its stacks. One that `isNew` has no count yet.
void writeExceptionGroup(const ExceptionGroup& group, bool isNew, bool verbose, TextPage& page);
/// A line for each group, the commonest first. With `withStacks`, each group in full before that.
void writeExceptionSummary(const ExceptionSummary& summary, bool withStacks, bool verbose, TextPage& page);
/// `docs/exceptions.schema.json` describes the result.
void writeJson(const ExceptionSummary& summary, JsonWriter& json);

}  // namespace gca
