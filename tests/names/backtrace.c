// Prints one place in `exported` in the form that its argument names. It also prints its callers for "glibc".
#define _GNU_SOURCE
#include <dlfcn.h>
#include <execinfo.h>
#include <stdio.h>
#include <string.h>

static void print_as_kernel(const char* form, unsigned long ip) {
  unsigned long start = 0, end = 0, offset = 0;
  char line[4096];
  FILE* maps = fopen("/proc/self/maps", "r");
  while (fgets(line, sizeof line, maps) != NULL) {
    if (sscanf(line, "%lx-%lx %*s %lx", &start, &end, &offset) == 3 && start <= ip && ip < end) break;
  }
  // The formats are those of show_signal_msg, show_signal and print_vma_addr in Linux.
  if (strcmp(form, "segfault") == 0) {
    printf("[ 8112.034511] app[4211]: segfault at 10 ip %016lx sp 00007ffd5c8e1b30 error 4 in app[%lx+%lx]\n",
           ip, start, end - start);
  } else {
    printf(
        "Jan 02 10:00:01 web kernel: traps: app[4211] trap invalid opcode ip:%lx sp:7ffd5c8e1b30 error:0 in "
        "app[%lx,%lx+%lx] likely on CPU 1 (core 0, socket 0)\n",
        ip, ip - start + offset, start, end - start);
  }
}

void exported(const char* form) {
  void* frames[16];
  const int count = backtrace(frames, 16);
  Dl_info info;
  dladdr(frames[0], &info);
  if (strcmp(form, "glibc") == 0) {
    backtrace_symbols_fd(frames, count, 1);
  } else if (strcmp(form, "base") == 0) {
    printf("%p %p\n", info.dli_fbase, frames[0]);
  } else {
    print_as_kernel(form, (unsigned long)frames[0]);
  }
}

static void hidden(const char* form) { exported(form); }

int main(int count, char** arguments) {
  if (count == 2) hidden(arguments[1]);
  return 0;
}
