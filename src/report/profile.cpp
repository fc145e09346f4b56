#include "report/profile.h"

#include <cmath>
#include <set>

#include "report/flame_page.h"
#include "report/pprof.h"
#include "report/text_report.h"
#include "support/clock.h"

namespace gca {
namespace {

struct CallNode {
  uint64_t total = 0;
  uint64_t own = 0;
  /// Maps the frame of each child to that child's index in the list of all nodes.
  std::map<uint64_t, size_t> children;
};

class CallTreePrinter {
 public:
  CallTreePrinter(const Profile& profile, bool verbose, TextPage& page)
      : profile_(profile), samples_(profile.samples()), least_(verbose ? 0 : samples_ / 200), page_(page) {
    for (const auto& [stack, count] : profile.stacks) {
      size_t at = 0;
      for (const uint64_t frame : stack) {
        at = nodes_[at].children.try_emplace(frame, nodes_.size()).first->second;
        if (at == nodes_.size()) nodes_.emplace_back();
        nodes_[at].total += count;
      }
      nodes_[at].own += count;
    }
  }

  void printBusiest() {
    std::vector<CallNode> functions(profile_.frames.size());
    for (const auto& [stack, count] : profile_.stacks) {
      for (const uint64_t frame : std::set(stack.begin(), stack.end())) functions[frame].total += count;
      if (!profile_.frames[stack.back()].waits) functions[stack.back()].own += count;
    }
    std::multimap<uint64_t, size_t, std::greater<>> byOwn;
    for (size_t i = 0; i < functions.size(); ++i) byOwn.emplace(functions[i].own, i);
    if (byOwn.begin()->first > least_) heading("busiest functions");
    size_t shown = 0;
    for (const auto& [own, frame] : byOwn) {
      if (own > least_ && shown++ < maxShown) row(functions[frame], profile_.frames[frame].label);
    }
  }

  /// Prints the longest waits, grouped by what is waited for and by the user's innermost function.
  void printWaits() {
    std::map<std::string, uint64_t> waits;
    for (const auto& [stack, count] : profile_.stacks) {
      const ProfileFrame& wait = profile_.frames[stack.back()];
      const auto own = std::find_if(stack.rbegin(), stack.rend(),
                                    [&](uint64_t frame) { return profile_.frames[frame].own; });
      if (wait.waits)
        waits[formatText("{}{}", own == stack.rend() ? "" : profile_.frames[*own].label + " ", wait.label)] +=
            count;
    }
    std::multimap<uint64_t, std::string, std::greater<>> byTime;
    for (const auto& [label, count] : waits) byTime.emplace(count, label);
    if (!waits.empty()) heading("longest waits");
    size_t shown = 0;
    for (const auto& [count, label] : byTime) {
      if (shown++ < maxShown) row({count, count}, label);
    }
  }

  void heading(std::string_view title) {
    page_.gap();
    page_.line(formatText("  total    self  {}", title), TextPage::Tone::Strong);
  }

  void printChildren(const CallNode& node, size_t depth) {
    std::multimap<uint64_t, std::pair<uint64_t, size_t>, std::greater<>> byTotal;
    for (const auto& child : node.children) byTotal.emplace(nodes_[child.second].total, child);
    constexpr size_t deepestIndent = 40;
    const std::string indent(2 * std::min(depth, deepestIndent), ' ');
    CallNode rest;
    for (const auto& [total, child] : byTotal) {
      rest.total += total > least_ ? 0 : total;
      if (total <= least_) continue;
      row(nodes_[child.second], indent + profile_.frames[child.first].label);
      printChildren(nodes_[child.second], depth + 1);
    }
    if (rest.total > least_) row(rest, indent + "... small branches: see --verbose");
  }

  const CallNode& root() const { return nodes_.front(); }

 private:
  static constexpr size_t maxShown = 10;

  std::string share(uint64_t count) const {
    const uint64_t tenths = (1000 * count + samples_ / 2) / samples_;
    const std::string text = count == 0 ? "" : formatText("{}.{}%", tenths / 10, tenths % 10);
    return rightAligned(text, 7);
  }
  void row(const CallNode& node, std::string_view label) {
    page_.line(formatText("{} {}  {}", share(node.total), share(node.own), label));
  }

  const Profile& profile_;
  uint64_t samples_;
  uint64_t least_;
  TextPage& page_;
  std::vector<CallNode> nodes_{1};
};

std::string headlineOf(const Profile& profile) {
  const double reached = static_cast<double>(profile.rounds) / std::max(profile.seconds, 1e-9);
  return formatText("{} (pid {}): {}{}{}, at {} Hz", profile.name, profile.pid,
                    counted(profile.samples(), "sample"),
                    profile.wall ? " of running and waiting threads in " : " of running threads in ",
                    duration(profile.seconds), std::llround(reached));
}

double secondsOfSample(const Profile& profile) {
  return profile.seconds / static_cast<double>(std::max<uint64_t>(profile.rounds, 1));
}

WeightedTree treeOf(const Profile& profile) {
  WeightedTree tree;
  tree.measures = {{"samples", "count"}, {profile.wall ? "wall" : "cpu", "nanoseconds"}};
  for (const auto& [stack, count] : profile.stacks) {
    uint32_t node = 0;
    for (const uint64_t frame : stack)
      node = tree.child(node, profile.frames[frame].label, profile.frames[frame].file);
    tree.nodes[node].own = {count, count * afterSeconds(secondsOfSample(profile)).count()};
  }
  return tree;
}

}  // namespace

void writeCallTree(const Profile& profile, bool verbose, TextPage& page) {
  page.line(headlineOf(profile), TextPage::Tone::Strong);
  if (profile.stacks.empty()) {
    page.line(profile.wall ? "No thread ran, and none waited in the program's own code."
                           : "No thread was seen running. Add --wall to see what they wait for.");
  } else {
    CallTreePrinter printer(profile, verbose, page);
    printer.printWaits();
    printer.printBusiest();
    printer.heading("call tree");
    printer.printChildren(printer.root(), 0);
  }
  writeWarnings(profile.warnings, page);
}

void writeFoldedStacks(const Profile& profile, std::ostream& out) {
  for (const auto& [stack, count] : profile.stacks) {
    std::vector<std::string> labels;
    for (const uint64_t frame : stack) {
      labels.push_back(profile.frames[frame].label);
      std::ranges::replace(labels.back(), ';', ',');
    }
    out << printableLine(join(labels, ";")) << ' ' << count << '\n';
  }
}

void writePprof(const Profile& profile, std::ostream& out) {
  writePprof(
      treeOf(profile),
      {profile.name, "", {headlineOf(profile)}, static_cast<uint64_t>(afterSeconds(profile.seconds).count())},
      out);
}

void writeHtml(const Profile& profile, std::ostream& out) {
  FlamePage page{
      .title = printable(headlineOf(profile)), .caption = "Where the time goes", .tree = treeOf(profile)};
  if (!profile.warnings.empty()) page.below = {{"Warnings"}};
  for (const Warning& warning : profile.warnings)
    page.below.front().paragraphs.push_back(printable(warning.message));
  writeHtml(page, out);
}

void writeSpeedscope(const Profile& profile, JsonWriter& json) {
  const std::string title = formatText("{} (pid {})", profile.name, profile.pid);
  const double each = secondsOfSample(profile);
  const auto milliseconds = [&](uint64_t count) { return 1000 * each * static_cast<double>(count); };
  json.object([&] {
    json.member("$schema", "https://www.speedscope.app/file-format-schema.json");
    json.member("exporter", "ghc-core-analyze");
    json.member("name", title);
    json.key("shared").object([&] {
      json.rows("frames", profile.frames, [&](const ProfileFrame& frame) {
        json.member("name", frame.label);
        json.memberIfAny("file", frame.file);
      });
    });
    json.key("profiles").array([&] {
      json.row([&] {
        json.member("type", "sampled");
        json.member("name", title);
        json.member("unit", "milliseconds");
        json.member("startValue", uint64_t{0});
        json.member("endValue", milliseconds(profile.samples()));
        json.key("samples").array([&] {
          for (const auto& stack : profile.stacks) json.value(stack.first);
        });
        json.key("weights").array([&] {
          for (const auto& stack : profile.stacks) json.value(milliseconds(stack.second));
        });
      });
    });
  });
}

}  // namespace gca
