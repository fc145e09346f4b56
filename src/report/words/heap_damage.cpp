#include "report/words/heap_damage.h"

#include <algorithm>
#include <array>

namespace gca {
namespace {

std::string titleOf(const CorruptObject& object) {
  using enum CorruptObject::Role;
  const std::string thread = object.thread ? formatText("thread {}", *object.thread) : "a thread";
  if (object.role == Stack) return formatText("the stack of {}", thread);
  return object.role == Thread ? thread : object.description.empty() ? "an object" : object.description;
}

std::string titleOf(const SuspectArray& array) {
  return formatText("{}byte array of {}", array.storage == SuspectArray::Storage::Pinned ? "a pinned " : "a ",
                    counted(array.size, "byte"));
}

std::string describeHolders(const SuspectArray& array) {
  if (array.root.empty()) return " No intact object refers to that array now.";
  std::vector<std::string> chain = array.holders;
  chain.push_back(array.root);
  return formatText(" That array is held by {}.", join(chain, ", reached from "));
}

std::string describeRun(const Damage& run) {
  const std::string_view pattern = describeBytePattern(run.pattern);
  if (run.range.size() == 0 && run.array) {
    return formatText(
        "Wild pointers in the heap look like {}. What was overwritten has since been garbage collected, but "
        "{}, at {}, is full of the same byte, and no array of another size is.{}",
        pattern, titleOf(*run.array), run.array->address, describeHolders(*run.array));
  }
  std::string text = formatText(
      "Memory was overwritten from {} to {}{}{}{}.", run.range.begin, run.range.end,
      pattern.empty() ? "" : ", with ", pattern,
      run.bytes.empty()
          ? ""
          : formatText(": \"{}{}", run.bytes, run.range.size() > run.bytes.size() ? "\"..." : "\""));
  std::vector<std::string> threads;
  for (const CorruptObject& object : run.threads) threads.push_back(titleOf(object));
  if (run.objects > 0 && threads.size() == run.objects) {
    text += formatText(" That damaged {}.", firstFew(threads, 3));
  } else if (run.objects > 0) {
    text += formatText(" That damaged at least {}{}{}.", counted(run.objects, "object"),
                       threads.empty() ? "" : ", among them ", firstFew(threads, 3));
  } else {
    text += " The wild pointer came from there.";
  }
  if (!run.array) return text;
  const SuspectArray& array = *run.array;
  text += array.overrun
              ? formatText(" The damage starts where {}, at {}, ends.", titleOf(array), array.address)
              : formatText(
                    " Just before that stack lies {}, at {}. The memory in between is intact, so a wrong "
                    "index or "
                    "offset into that array would explain it.",
                    titleOf(array), array.address);
  return text + describeHolders(array);
}

}  // namespace

std::string_view describeBytePattern(BytePattern pattern) {
  constexpr std::array<std::string_view, 5> words = {"", "zeros", "a fill pattern", "text",
                                                     "a fill pattern, or text of one character"};
  return words.at(static_cast<size_t>(pattern));
}

std::string summaryOf(const CorruptObject& object) {
  constexpr std::array<std::string_view, 5> flaws = {
      "its header is not a valid info pointer", "its size does not fit its blocks",
      "a pointer in it leads to no object", "a frame in it has no return address",
      "most of its elements lead to no object"};
  const std::string_view pattern = describeBytePattern(object.pattern);
  return formatText("{}{}{}: {}{}{}", titleOf(object), object.referrer.empty() ? "" : " under ",
                    object.referrer, flaws.at(static_cast<size_t>(object.flaw)),
                    pattern.empty() ? "" : ", and looks like ", pattern);
}

std::string headlineOf(const HeapVerdict& verdict) {
  const SuspectArray* array = verdict.overrunArray();
  if (array == nullptr) return "The heap is corrupt";
  return formatText("The heap is corrupt: {} was overrun by {}{} (likely)", titleOf(*array),
                    array->exact ? "" : "about ", counted(array->overrun.value_or(0), "byte"));
}

std::vector<std::string> describeDamage(const HeapVerdict& verdict, size_t maxRuns) {
  std::vector<std::string> paragraphs;
  for (const Damage& run : std::span(verdict.damage).first(std::min(verdict.damage.size(), maxRuns)))
    paragraphs.push_back(describeRun(run));
  if (verdict.damage.size() > maxRuns)
    paragraphs.back() +=
        formatText(" The heap is damaged in {}.", counted(verdict.damage.size() - maxRuns, "more place"));
  if (verdict.damage.empty() && !verdict.corrupt.empty()) {
    paragraphs.push_back(
        formatText("At {} is {}{}", verdict.corrupt[0].address, summaryOf(verdict.corrupt[0]),
                   verdict.hasBadlyFilledArray() ? "."
                                                 : ". The garbage collector may have copied that word from "
                                                   "an object that was overwritten earlier, and is gone."));
  }
  return paragraphs;
}

std::string adviceFor(const HeapVerdict& verdict) {
  if (verdict.hasBadlyFilledArray())
    return "Check the offsets and lengths of the copy that filled this array: thawArray#, copyArray# and "
           "unsafeSlice check none.";
  const SuspectArray* array =
      verdict.damage.empty() || !verdict.damage[0].array ? nullptr : &*verdict.damage[0].array;
  if (array == nullptr) {
    return "Suspect writes out of bounds, from Haskell or C, unsafeCoerce, and pointers kept after their "
           "object has moved. Link with "
           "-debug and run with +RTS -DS to stop nearer the cause.";
  }
  return formatText(
      "Find where {} are allocated{}, and check the length or index of each write there, in C too.",
      counted(array->size, "byte"),
      array->storage == SuspectArray::Storage::Pinned
          ? " (allocaBytes, mallocForeignPtrBytes, a ByteString or a Storable vector)"
          : " (newByteArray#, a Text, or an unboxed vector or array)");
}

}  // namespace gca
