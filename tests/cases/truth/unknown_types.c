/* Layouts that rest on a missing header (compile with -DREAL). */
#include <stddef.h>
#include "cases.h"
#ifdef REAL
#define N 3
typedef struct { int *first, *second; } pair_t;
typedef char flag_t;
#else
#include "config.h"
#endif
static int a, b;
struct after_array { int *before, *x[N], *y; };
struct after_type { pair_t pair; int *y; };
struct flags { flag_t on, off; };
struct outer { struct after_array inner; int *z; };
static void index_past_the_guess(void) {
  struct after_array s;
  s.y = &a, s.x[1] = &b;
  SAME(s.y, &a);
  SAME(((int **)&s)[4], &a);
}
static void elided_braces(void) {
  struct after_type s = {&b, &b, &a};
  struct outer o = {&b, &b, &b, &b, &b, &a};
  int *rows[][N] = {&b, &b, &b, &a};
  SAME(s.y, &a);
  SAME(o.z, &a);
  SAME(rows[1][0], &a);
}
static void sizes(void) {
  int *p = offsetof(struct after_type, y) == 2 * sizeof(int *) ? &a : &b;
  SAME(p, &a);
  int *q = _Alignof(struct flags) == 1 && sizeof(struct flags) == 2 ? &a : &b;
  SAME(q, &a);
}
int main(void) { index_past_the_guess(), elided_braces(), sizes(); }
