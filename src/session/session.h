#pragma once

#include "analysis/analyze.h"
#include "corefile/input/open_core.h"
#include "heap/graph/text_index.h"
#include "session/heap_answers.h"
#include "values/objects.h"

namespace gca {

/// One open process, with its files, runtime, names and heap index. Each is built when first asked for.
/// The catalog must outlive it.
class Session {
 public:
  /// Opens a core. Throws InputError.
  Session(const CoreInput& input, const SearchPaths& paths, const Catalog& catalog, AnalysisOptions options);
  /// Of a process that has been read, as from a copy of a live one.
  Session(Process&& process, const Catalog& catalog, AnalysisOptions options);
  /// Of a live process that stays stopped, and outlives this.
  Session(const Process& process, const Catalog& catalog, AnalysisOptions options);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  const Process& process() const { return process_; }
  const AnalysisOptions& options() const { return options_; }
  const Scene& scene();
  Namer& namer();
  /// These throw InputError, with the reason, if the heap cannot be read.
  const Rts& rts();
  /// For what reads all of the heap: these also throw if the core was shrunk.
  const Rts& wholeRts();
  LiveHeap& heap();
  HeapIndex& heapIndex();
  HeapLookup& heapLookup();
  const TextIndex& textIndex();
  ObjectNames& objectNames();

  /// `witnessed` is a death that a tracer saw and no signal tells of.
  Report report(std::optional<Crash> witnessed = std::nullopt);
  /// What that has learnt from the whole heap.
  const HeapAnswers& heapAnswers() const { return answers_; }

 private:
  /// For the report of a process that ran out of memory. Throws InputError.
  Census census();

  std::optional<FileFinder> finder_;
  std::optional<Process> owned_;
  const Process& process_;
  const Catalog& catalog_;
  AnalysisOptions options_;
  HeapAnswers answers_ = process_.shrunk ? HeapAnswers::parse(*process_.shrunk) : HeapAnswers();
  std::optional<Scene> scene_;
  std::optional<Namer> namer_;
  std::optional<LiveHeap> heap_;
  std::unique_ptr<HeapIndex> heapIndex_;
  std::optional<HeapLookup> heapLookup_;
  std::optional<TextIndex> textIndex_;
  std::optional<ObjectNames> objectNames_;
};

}  // namespace gca
