/* Operands and initialisers, like arguments, run in any order. Each claim holds in one order or the other. */
#include "cases.h"
static int a, b, *current, **slot;
static int set(int *to) { current = to; return 0; }
static int *get(void) { return current; }
static int *first(int *x, int y) { return x; }
static void ignore(int x, int y) {}
static int *made(void) { return current = malloc(sizeof(int)); }

static void last_store(void) {
  ignore(set(&a), set(&b));
  SOMETIMES(current, &a);
  SOMETIMES(current, &b);
}
static void reading_call(void) {
  current = &a;
  int *p = first(get(), set(&b));
  SOMETIMES(p, &a);
  SOMETIMES(p, &b);
}
static void operator(void) {
  current = &a;
  int *p = get() + set(&b);
  SOMETIMES(p, &b);
}
static int look(void) {
  SOMETIMES(current, &a);
  SOMETIMES(current, &b);
  return 0;
}
static void in_callee(void) { current = &a; ignore(look(), set(&b)); }
static void designated(void) {
  current = &a;
  struct { int done; int *seen; } s = {.seen = get(), .done = set(&b)};
  SOMETIMES(s.seen, &b);
}
static void compare(int *x, int *y) {
  SOMETIMES(x, y);
}
static void inline_store(void) {
  current = &a;
  int *p = first(get(), (current = &b, 0));
  SOMETIMES(p, &b);
}
static void undisturbed(void) {
  int *own = &a;
  slot = 0, current = &b;
  int *p = first(own, set(&b));
  APART(p, &b);
}
int main(void) {
  last_store(), reading_call(), operator(), in_callee(), designated(), inline_store(), undisturbed();
  compare(get(), made());
}
