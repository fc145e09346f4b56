#include "report/words/heap_damage.h"

#include <algorithm>
#include <array>

namespace gca {
namespace {

std::string titleOf(const CorruptObject& object) {
  using enum CorruptObject::Role;
  const std::string thread = object.thread ? concat("thread ", *object.thread) : "a thread";
  if (object.role == Stack) return concat("the stack of ", thread);
  return object.role == Thread ? thread : object.description.empty() ? "an object" : object.description;
}

std::string titleOf(const SuspectArray& array) {
  return concat(array.storage == SuspectArray::Storage::Pinned ? "a pinned " : "a ", "byte array of ",
                counted(array.size, "byte"));
}

std::string describeHolders(const SuspectArray& array) {
  if (array.root.empty()) return " Nothing that is whole holds that array now.";
  std::vector<std::string> chain = array.holders;
  chain.push_back(array.root);
  return concat(" That array is held by ", join(chain, ", reached from "), ".");
}

std::string describeRun(const Damage& run) {
  const std::string_view looks = describeLooks(run.looks);
  if (run.range.size() == 0 && run.array) {
    return concat("Wild pointers in the heap look like ", looks,
                  ". What was overwritten has been collected since, but ", titleOf(*run.array), ", at ",
                  run.array->address, ", is full of the same byte, and no array of another size is.",
                  describeHolders(*run.array));
  }
  std::string text = concat(
      "Memory is overwritten from ", run.range.begin, " to ", run.range.end, looks.empty() ? "" : ", with ",
      looks,
      run.bytes.empty() ? ""
                        : concat(": \"", run.bytes, run.range.size() > run.bytes.size() ? "\"..." : "\""),
      ".");
  std::vector<std::string> threads;
  for (const CorruptObject& object : run.threads) threads.push_back(titleOf(object));
  if (run.objects > 0 && threads.size() == run.objects) {
    text += concat(" That hit ", firstFew(threads, 3), ".");
  } else if (run.objects > 0) {
    text += concat(" That hit at least ", counted(run.objects, "object"),
                   threads.empty() ? "" : ", among them ", firstFew(threads, 3), ".");
  } else {
    text += " The wild pointer came from there.";
  }
  if (!run.array) return text;
  const SuspectArray& array = *run.array;
  text += array.overrun
              ? concat(" The damage starts where ", titleOf(array), ", at ", array.address, ", ends.")
              : concat(" Just before that stack lies ", titleOf(array), ", at ", array.address,
                       ". What is between is whole, so a wrong index or offset into that array would fit.");
  return text + describeHolders(array);
}

}  // namespace

std::string_view describeLooks(Looks looks) {
  constexpr std::array<std::string_view, 5> words = {"", "zeros", "a fill pattern", "text",
                                                     "a fill pattern, or text of one character"};
  return words.at(static_cast<size_t>(looks));
}

std::string summaryOf(const CorruptObject& object) {
  constexpr std::array<std::string_view, 5> flaws = {
      "its header is no info pointer", "its size does not fit its blocks",
      "a pointer in it leads to no object", "a frame in it has no return address",
      "most of its elements lead to no object"};
  const std::string_view looks = describeLooks(object.looks);
  return concat(titleOf(object), object.referrer.empty() ? "" : " under ", object.referrer, ": ",
                flaws.at(static_cast<size_t>(object.flaw)), looks.empty() ? "" : ", and looks like ", looks);
}

std::string headlineOf(const HeapVerdict& verdict) {
  const SuspectArray* array = verdict.overrunArray();
  if (array == nullptr) return "The heap is corrupt";
  return concat("The heap is corrupt: ", titleOf(*array), " was overrun by ", array->exact ? "" : "about ",
                counted(array->overrun.value_or(0), "byte"), " (likely)");
}

std::vector<std::string> describeDamage(const HeapVerdict& verdict, size_t mostRuns) {
  std::vector<std::string> paragraphs;
  for (const Damage& run : std::span(verdict.damage).first(std::min(verdict.damage.size(), mostRuns)))
    paragraphs.push_back(describeRun(run));
  if (verdict.damage.size() > mostRuns)
    paragraphs.back() +=
        concat(" The heap is damaged in ", counted(verdict.damage.size() - mostRuns, "more place"), ".");
  if (verdict.damage.empty() && !verdict.corrupt.empty()) {
    paragraphs.push_back(concat("At ", verdict.corrupt[0].address, " is ", summaryOf(verdict.corrupt[0]),
                                verdict.hasBadlyFilledArray()
                                    ? "."
                                    : ". The collector may have copied that word from an object that was "
                                      "overwritten earlier, and is gone."));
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
  return concat("Find where ", counted(array->size, "byte"), " are allocated",
                array->storage == SuspectArray::Storage::Pinned
                    ? " (allocaBytes, mallocForeignPtrBytes, a ByteString or a Storable vector)"
                    : " (newByteArray#, a Text, or an unboxed vector or array)",
                ", and check the length or index of each write there, in C too.");
}

}  // namespace gca
