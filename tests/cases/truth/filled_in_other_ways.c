/* New memory that is filled out of the walk's sight: by a library call, a helper, a loop's earlier round. */
#include <string.h>
#include "cases.h"
static int a, b;
struct box { int *item[2]; };
static void fill(struct box *box, int *item) { box->item[0] = box->item[1] = item; }
static struct box *boxed(int *item) { struct box *box = malloc(sizeof *box); fill(box, item); return box; }
static struct box *twice(int *item) { return boxed(item); }
static struct box *copied(const struct box *from) { return memcpy(malloc(sizeof *from), from, sizeof *from); }
static struct box *deep(int depth) { return depth ? deep(depth - 1) : boxed(&b); }
static struct box by_value(int c) { if (c) return (struct box){{&a, &a}}; return (struct box){{&b, &b}}; }

static void wrapped(int i) {
  struct box *box = twice(&a), *copy = copied(box), *far = deep(2);
  SAME(box->item[i], &a);
  SAME(copy->item[i], &a);
  SAME(far->item[i], &b);
  struct box value = by_value(i);
  SAME(value.item[i], &a);
}
static void joined(int c) {
  struct box own = {{&b, &b}}, *box = c ? boxed(&a) : &own;
  SAME(box->item[1], &a);
}
static void rounds(int i) {
  int **list = 0;
  for (int n = 0; n < 3; n++) list = realloc(list, (n + 1) * sizeof *list), list[n] = n == 1 ? &a : &b;
  SAME(list[i], &a);
}
static void duplicated(int i) {
  char *text = strdup("ab");
  int *p = text[i] ? &a : &b;
  SAME(p, &a);
}
int main(int argc, char **argv) { wrapped(argc), joined(argc), rounds(argc), duplicated(argc); }
