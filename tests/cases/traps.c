/* Places where a precise analysis is tempted to prove too much. */
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include "cases.h"

struct pair { int *left, *right; };
struct table { int *owner; struct pair rows[4]; int *tail; };
struct header { int *origin; size_t size; };
struct named { char name[8]; int *after; };
static int a, b, c, *global;

static void *with_origin(size_t size) {
  struct header *block = malloc(sizeof *block + size);
  block->origin = &c;
  return block + 1;
}
static void *regrow(void *old, size_t size) { return (struct header *)realloc((struct header *)old - 1, size + 16) + 1; }
static struct pair *make(int *left) {
  struct pair *made = malloc(sizeof *made);
  if (!made) return NULL;
  made->left = left;
  return made;
}
static uintptr_t as_number(int count, ...) {
  va_list all;
  va_start(all, count);
  return va_arg(all, uintptr_t);
}
static void keep(int *p) { global = p; }
static void look(int *p) { *p = 1; }
static void through(int **slot) { *slot = &b; }
static int *one_parameter(int *p) { return p; }

static void members(int index) {
  struct table table = {&a, {{&b, &c}}, &a};
  table.rows[index].left = &b;
  APART(table.rows[index].right, &b);
  APART(table.tail, &b);

  int *matrix[2][2] = {{&a, &a}, {&a, &a}}, **flat = &matrix[0][0];
  flat[3] = &b;
  SAME(matrix[1][1], &b);

  struct { int first[2][2], second[2][2], end; } grids;
  int *row = grids.first[index], *other_row = grids.second[index];
  APART(row, other_row);

  struct named named = {"", &a};
  struct named *whole = (struct named *)named.name;
  whole->after = &b;
  SAME(named.after, &b);
}

static void blocks(void) {
  void *grown = regrow(with_origin(8), 64);
  SAME(((struct header *)grown)[-1].origin, &c);

  struct pair *first = make(&a), *second = make(&b);
  APART(first->left, second->left);

  int *kept = malloc(4), *looked = malloc(4);
  keep(kept), look(looked);
  int *loaded = global;
  SAME(loaded, kept);
  APART(loaded, looked);
}

static void numbers(void) {
  char text[32];
  void *parsed;
  sprintf(text, "%p", (void *)&a);
  sscanf(text, "%p", &parsed);
  SAME(parsed, &a);
  int *converted = (int *)strtoul(text, NULL, 16);
  SAME(converted, &a);

  int *passed = (int *)as_number(1, &b);
  SAME(passed, &b);

  void *minus_one = (void *)-1, *again = (void *)(intptr_t)(a - 1);
  SAME(minus_one, again);
}

static int descending(const void *x, const void *y) { return *(int *const *)x == &b ? -1 : 1; }
static void sort(void *base, size_t count, size_t size) { qsort(base, count, size, descending); }

static void calls(void) {
  int *sorted[2] = {&a, &b};
  sort(sorted, 2, sizeof *sorted);
  SAME(sorted[0], &b);

  int *p = &a;
  through(&p);
  SAME(p, &b);

  int *(*loose)(int *, int) = (int *(*)(int *, int))one_parameter;
  int *result = loose(&c, 0);
  SAME(result, &c);
}

static void branches(int flag, struct pair *pair) {
  int *p = &a, *q = &b;
  if (pair->left) p = &b;
  if (pair->left) q = &c;
  APART(p, q);

  for (int round = 0; round < 2; round++, flag = !flag) {
    if (flag) p = &c; else q = &c;
    SOMETIMES(p, q);
  }
  int *copy = pair->right;
  ALWAYS(copy, pair->right);
  through(&pair->right);
  SOMETIMES(copy, pair->right);
}

static void never_invoked(int *x, int *y) {
  SOMETIMES(x, y);
}
static void (*volatile parked)(int *, int *);

static void distinct_at_each_call(int *x, int *y) {
  APART(x, y);
}

int main(int argc, char **argv) {
  struct pair pair = {argc > 1 ? &a : NULL, argc > 2 ? &a : &b};
  members(argc - 1), blocks(), numbers(), calls(), branches(argc, &pair);
  parked = never_invoked;
  distinct_at_each_call(&a, &b), distinct_at_each_call(&b, &a);
}
