#include "cli/commands.h"
#include "cli/options.h"
#include "cli/output.h"
#include "heap/census.h"
#include "heap/neighbourhood.h"
#include "heap/retainers.h"
#include "heap/show.h"
#include "heap/verify/verify.h"
#include "report/heap_json.h"
#include "report/heap_text.h"
#include "report/heap_verdict.h"

namespace gca {
namespace {

/// What the four heap commands share.
struct HeapCommand {
  CoreOptions core;
  OutputOptions output;
  LookupOptions lookup;
  ContentOptions content;

  std::string by = "constructor";
  std::string where;
  size_t top = 0;
  ValueLimits limits;
  bool raw = false;

  CLI::App& addTo(CLI::App& heap, const std::string& name, const std::string& help,
                  const std::string& format) {
    CLI::App& command = *heap.add_subcommand(name, help);
    core.addTo(command);
    output.addTo(command, {format, "json"});
    lookup.addTo(command);
    content.addLibrariesTo(command);
    return command;
  }

  void addPlaceTo(CLI::App& command) {
    command.add_option("--at", where, "An address, or a top-level value such as Main.cache")
        ->type_name("ADDRESS|SYMBOL")
        ->required();
  }

  /// Writes what `find(session)` gives, as JSON or through `render(result, stream, page)`.
  template <typename Find, typename Render>
  void run(Find find, Render render) const {
    const AnalysisOptions options = content.analysis(lookup);
    const Catalog catalog = lookup.catalog();
    Session session(core.input(), lookup.searchPaths(), catalog, options);
    const Process& process = session.process();
    auto result = find(session);
    std::ranges::copy(process.imageWarnings(), std::back_inserter(result.warnings));
    std::vector<std::string> inputs = {core.core, core.executable};
    for (const Module& module : process.modules) inputs.push_back(module.image ? module.image->path() : "");
    output.write(inputs, [&](std::ostream& out, bool colour) {
      JsonWriter json(out);
      TextPage page(out, colour);
      output.format == "json" ? writeJson(result, json) : render(result, out, page);
    });
  }
};

void addBound(CLI::App& command, const std::string& name, size_t& bound, int64_t largest,
              const std::string& help) {
  command.add_option(name, bound, concat(help, " (default ", bound, ")"))
      ->type_name("N")
      ->check(CLI::Range(int64_t{1}, largest).description(""));
}

void addCensusCommand(CLI::App& heap) {
  const auto command = std::make_shared<HeapCommand>();
  CLI::App& parser = command->addTo(
      heap, "census", "Count the live objects, beside the runtime's own account of its memory", "text");
  const std::vector<std::string> keys = {"constructor", "type", "module", "location"};
  parser.add_option("--by", command->by, "What to count by")
      ->type_name(join(keys, "|"))
      ->check(CLI::IsMember(keys).description(""));
  addBound(parser, "--top", command->top = 20, 1'000'000, "Rows of text; JSON has all");
  parser.callback([command] {
    command->run(
        [&](Session& session) {
          return takeCensus(session.scene(), session.heap(), session.namer(), command->by);
        },
        [&](const Census& census, std::ostream&, TextPage& page) { writeText(census, command->top, page); });
  });
}

void addVerifyCommand(CLI::App& heap) {
  const auto command = std::make_shared<HeapCommand>();
  CLI::App& parser =
      command->addTo(heap, "verify", "Find corrupt objects, and the array that was overrun", "text");
  addBound(parser, "--top", command->top = 10, 10'000, "Corrupt objects to list; JSON has all");
  parser.add_flag("--values", command->content.values,
                  "Show the bytes that did the damage, which are program data");
  parser.callback([command] {
    command->run(
        [&](Session& session) {
          session.rts();
          return verifyHeap(session.scene(), session.namer(), {.values = command->content.values});
        },
        [&](const HeapVerdict& verdict, std::ostream&, TextPage& page) {
          writeText(verdict, command->top, page);
        });
  });
}

void addShowCommand(CLI::App& heap) {
  const auto command = std::make_shared<HeapCommand>();
  CLI::App& parser = command->addTo(heap, "show", "Print a value as Haskell, without evaluating it", "text");
  command->addPlaceTo(parser);
  addBound(parser, "--depth", command->limits.depth, 200, "Levels of nesting");
  addBound(parser, "--length", command->limits.length, 100'000, "Items of each list, map or array");
  parser.add_flag("--raw", command->raw, "Add the object's info table, pointers and other words");
  parser.callback([command] {
    command->limits.objects = std::max(command->limits.objects, 20 * command->limits.length);
    command->run(
        [&](Session& session) {
          ShownValue shown = showValue(session.rts(), session.namer(),
                                       locateClosure(session.rts(), command->where, command->raw),
                                       command->limits, command->raw);
          std::ranges::copy(session.scene().warnings(), std::back_inserter(shown.warnings));
          return shown;
        },
        [](const ShownValue& shown, std::ostream&, TextPage& page) { writeText(shown, page); });
  });
}

void addRetainersCommand(CLI::App& heap) {
  const auto command = std::make_shared<HeapCommand>();
  CLI::App& parser =
      command->addTo(heap, "retainers", "Find what keeps objects alive, and what retains the most", "text");
  parser
      .add_option("--of", command->where, "A name from the census, or an address (default: the whole heap)")
      ->type_name("NAME|ADDRESS");
  addBound(parser, "--top", command->top = 10, 1000, "Paths and retainers to list");
  parser.callback([command] {
    command->run(
        [&](Session& session) {
          return findRetainers(session.scene(), session.heap(), session.namer(), command->where,
                               command->top);
        },
        [](const Retention& retention, std::ostream&, TextPage& page) { writeText(retention, page); });
  });
}

void addGraphCommand(CLI::App& heap) {
  const auto command = std::make_shared<HeapCommand>();
  CLI::App& parser = command->addTo(
      heap, "graph", "Draw what an object points at and what points at it, for Graphviz", "dot");
  command->addPlaceTo(parser);
  addBound(parser, "--depth", command->limits.depth = 3, 200, "Pointers to follow");
  parser.callback([command] {
    command->run(
        [&](Session& session) {
          const Closure centre = session.rts().valueAt(locateClosure(session.rts(), command->where).address);
          return findNeighbourhood(session.scene(), session.heap(), session.namer(), centre,
                                   command->limits.depth);
        },
        [](const Neighbourhood& graph, std::ostream& out, TextPage&) { writeDot(graph, out); });
  });
}

}  // namespace

void addHeapCommand(CLI::App& app) {
  CLI::App& heap = *app.add_subcommand("heap", "Look into the heap of a core");
  heap.require_subcommand(1);
  addCensusCommand(heap);
  addVerifyCommand(heap);
  addShowCommand(heap);
  addRetainersCommand(heap);
  addGraphCommand(heap);
}

}  // namespace gca
