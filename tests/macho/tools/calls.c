// A chain of calls with each kind of frame that compact unwind describes. It needs no library, and dies in
// `peek`.
#define APART __attribute__((noinline))
typedef unsigned long word;

APART static word peek(volatile word* where) { return *where; }

APART static word leaf_with_room(word seed) {
  volatile word room[6] = {seed};
  return room[0] + 1;
}

APART static word few_saved(word* where, word a) {
  const word b = leaf_with_room(a);
  return peek(where) * a + b;
}

APART static word many_saved(word* where, word a, word b, word c, word d, word e) {
  const word f = few_saved(where, a ^ e);
  return ((((f * a + b) * f + c) * f + d) * f + e) ^ (word)where;
}

APART static word large_frame(word* where, word a) {
  volatile char room[3000];
  room[a % 3000] = 1;
  return many_saved(where, a, a + 1, a * 3, a * 5, a * 7) + room[a % 7] + a;
}

// The compiler may move the prologue behind the first test.
APART static word late_prologue(word* where, volatile word* count) {
  const word a = *count;
  if (__builtin_expect(a == 0, 1)) return 0;
  return large_frame(where, a) * a;
}

#ifndef __i386__
// Pointers for the linker to fix up.
word (*volatile entries[])(word*, volatile word*) = {late_prologue, 0, late_prologue};
#define late_prologue entries[2]
#endif

int main(void) {
  volatile word count = 5;
  word* volatile nowhere = (word*)24;
  return (int)late_prologue(nowhere, &count) + 1;
}
