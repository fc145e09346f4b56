#include "report/heap_text.h"

#include "report/text_report.h"

namespace gca {
namespace {

std::string shareOf(uint64_t part, uint64_t whole) {
  return rightAligned(concat(static_cast<int>(100.0 * static_cast<double>(part) /
                                                  static_cast<double>(std::max<uint64_t>(whole, 1)) +
                                              0.499),
                             "%"),
                      6);
}

void writeSentences(const std::vector<std::string>& findings, TextPage& page) {
  page.gap();
  for (const std::string& finding : findings) page.paragraph(finding, "  ", TextPage::Tone::Alarm);
}

void writeAccount(const HeapAccount& account, TextPage& page) {
  page.gap();
  page.line(concat("The runtime has ", byteSize(account.total), " of blocks"), TextPage::Tone::Strong);
  const auto row = [&](uint64_t bytes, std::string_view use) {
    if (bytes > 0)
      page.line(concat(rightAligned(byteSize(bytes), 12), shareOf(bytes, account.total), "  ", use));
  };
  row(account.nursery, "the nursery, and the collector's work space");
  row(account.small, "small objects");
  row(account.large, "large objects");
  row(account.pinned, "pinned objects");
  row(account.compact, "compact regions");
  row(account.nonmoving, "the nonmoving collector's");
  row(account.free, concat("free, of which ", byteSize(account.fragmentation), " is fragmentation"));
  for (size_t i = 0; i < account.generations.size(); ++i) {
    const GenerationAccount& each = account.generations[i];
    page.line(concat("  generation ", i, ": ", byteSize(each.smallBytes), " small, ",
                     byteSize(each.largeBytes), " large or pinned, ", byteSize(each.compactBytes),
                     " compact; ", counted(each.collections, "collection")));
  }
}

void writePath(const RetainingPath& path, TextPage& page) {
  page.gap();
  page.line(concat(byteSize(path.bytes), " in ", withCommas(path.count), " through ", path.root,
                   path.count > 1 ? concat(", up to ", counted(path.longest, "step"), " away") : ""),
            TextPage::Tone::Strong);
  writeSteps(path.steps, page);
}

/// In a DOT string only the quote and the backslash are special, and Graphviz reads entities there too.
std::string dotText(std::string_view text) {
  std::string escaped;
  for (const char each : printable(text))
    escaped += each == '&' ? "&amp;" : concat(each == '"' || each == '\\' ? "\\" : "", each);
  return escaped;
}

}  // namespace

void writeSteps(const std::vector<PathStep>& steps, TextPage& page) {
  for (const PathStep& step : steps) {
    if (step.objects.empty())
      page.line(concat("     ... ", counted(step.repeats, "object")), TextPage::Tone::Faint);
    const std::string count = step.repeats > 1 ? concat("   x ", withCommas(step.repeats)) : "";
    const bool cycle = step.objects.size() > 1;
    for (const HeapObject& object : step.objects)
      page.line(
          concat(cycle ? "| " : "  ", "-> ", object.description, " at ", object.address, cycle ? "" : count));
    if (cycle) page.line(concat("|    these", count));
  }
}

void writeText(const Census& census, size_t mostRows, TextPage& page) {
  page.line(concat(byteSize(census.objectBytes + census.keptBytes), " is live, in ",
                   counted(census.objects, "object")),
            TextPage::Tone::Strong);
  writeSentences(census.findings, page);
  page.gap();
  page.line(
      concat(rightAligned("bytes", 12), rightAligned("share", 6), rightAligned("count", 14), "  ", census.by),
      TextPage::Tone::Faint);
  CensusRow rest{.name = concat(withCommas(census.rows.size() - std::min(mostRows, census.rows.size())),
                                " more: see --top")};
  const auto write = [&](const CensusRow& row) {
    page.line(concat(rightAligned(byteSize(row.bytes), 12),
                     shareOf(row.bytes, census.objectBytes + census.keptBytes),
                     rightAligned(row.count == 0 ? "" : withCommas(row.count), 14), "  ", row.name));
  };
  for (size_t i = 0; i < census.rows.size(); ++i) {
    if (i < mostRows) write(census.rows[i]);
    rest.count += i < mostRows ? 0 : census.rows[i].count;
    rest.bytes += i < mostRows ? 0 : census.rows[i].bytes;
  }
  if (rest.count > 0) write(rest);
  if (census.keptBytes > census.objectBytes / 200)
    write({.name = "the rest of the pinned blocks that these keep", .bytes = census.keptBytes});
  writeAccount(census.account, page);
  writeWarnings(census.warnings, page);
}

void writeText(const ShownValue& shown, TextPage& page) {
  page.line(shown.value);
  page.gap();
  if (!shown.words.empty())
    page.line(concat(shown.address, ": ", shown.closureType, ", ", shown.description, ", ",
                     counted(shown.bytes, "byte")),
              TextPage::Tone::Strong);
  for (size_t i = 0; i < shown.words.size(); ++i) {
    const RawWord& word = shown.words[i];
    page.line(concat(rightAligned(concat(i), 5), "  ", padded(word.role, 9), padded(hex(word.value), 20),
                     word.description));
  }
  if (shown.wordsLeftOut > 0)
    page.line(concat("       ... ", counted(shown.wordsLeftOut, "more word"), ": see --length"));
  writeWarnings(shown.warnings, page);
}

void writeText(const Retention& retention, TextPage& page) {
  const bool whole = retention.subject.empty();
  page.line(whole ? concat(byteSize(retention.objectBytes), " is live")
                  : concat(retention.subject, ": ", counted(retention.matches, "live object"), ", ",
                           byteSize(retention.matchBytes)),
            TextPage::Tone::Strong);
  writeSentences(retention.findings, page);
  uint64_t explained = 0;
  for (const RetainingPath& path : retention.paths) {
    writePath(path, page);
    explained += path.count;
  }
  page.gap();
  if (explained < retention.matches)
    page.line(concat(withCommas(retention.matches - explained), " more in other ways: see --top"));
  page.gap();
  page.line(
      whole ? "What alone retains the most" : "What alone retains the most of them, with all that it retains",
      TextPage::Tone::Strong);
  for (const Retainer& retainer : retention.retainers) {
    page.line(concat(rightAligned(byteSize(retainer.bytes), 12),
                     shareOf(retainer.bytes, retention.objectBytes),
                     rightAligned(withCommas(whole ? retainer.objects : retainer.matches), 14), "  ",
                     padded("", 2 * retainer.depth), retainer.description,
                     retainer.address ? concat(" at ", *retainer.address) : ""));
  }
  writeWarnings(retention.warnings, page);
}

void writeDot(const Neighbourhood& graph, std::ostream& out) {
  out << "digraph heap {\n  node [shape=box, fontname=\"sans-serif\"];\n";
  for (const Warning& warning : graph.warnings) out << "  // Warning: " << printable(warning.message) << "\n";
  for (size_t i = 0; i < graph.nodes.size(); ++i) {
    const Neighbourhood::Node& node = graph.nodes[i];
    out << "  n" << i << " [label=\"" << dotText(node.description)
        << (node.address ? concat("\\n", *node.address) : "")
        << (node.more > 0 ? concat("\\n", counted(node.more, "pointer"), " not drawn") : "")
        << (i == 0 && graph.referrersLeftOut > 0
                ? concat("\\n", counted(graph.referrersLeftOut, "referrer"), " not drawn")
                : "")
        << '"'
        << (i == 0         ? ", style=filled, fillcolor=lightyellow"
            : node.address ? ""
                           : ", shape=ellipse")
        << "];\n";
  }
  for (const auto& [from, to] : graph.edges) out << "  n" << from << " -> n" << to << ";\n";
  out << "}\n";
}

}  // namespace gca
