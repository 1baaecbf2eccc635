/* The linker's own symbols bound all variables, static ones too. Assembly in a function uses a variable by name. */
#include "cases.h"
extern char __data_start[], _end[];
static int a, b, *cell = &a;
int *named;
int main(void) {
  int **found = 0;
  for (int **word = (int **)__data_start; (char *)word < _end && !found; word++) if (*word == &a) found = word;
  SAME(found, &cell);
  named = &a;
#ifdef __x86_64__
  __asm__ volatile("movq %0, named(%%rip)" : : "r"(&b) : "memory");
#else
  named = &b;
#endif
  SAME(named, &b);
}
