#include "cases.h"
extern int slow_buffer;
int other, *buffer(void);
static int *same(int *p) { return p; }
static int *(*pick_own(void))(int *) { return same; }
static int *own(int *) __attribute__((ifunc("pick_own")));
static int *(*const table[])(void) = {buffer};
int main(void) {
  int *got = buffer(); // calls: slow
  int *listed = table[0](), *passed = own(&other);
  SAME(got, &slow_buffer);
  SAME(listed, &slow_buffer);
  SAME(passed, &other);
  POINTS(got, "fast_buffer slow_buffer");
}
