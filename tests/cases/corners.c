/* Rarer ways for a pointer to travel. */
#define _GNU_SOURCE
#include <search.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include "cases.h"

struct pair { int *left, *right; };
struct flexible { int count; int *items[]; };
struct __attribute__((packed)) packed { char tag; int *pointer; };
struct bits { uintptr_t low : 3, high : 61; };
struct wide { int *slots[200]; int *last; };
static int a, b, c, *early, *volatile signalled;
extern int other_name __attribute__((alias("c")));
static jmp_buf back;

__attribute__((constructor)) static void before_main(void) { early = &a; }
static void on_signal(int number) { signalled = &b; }
static struct pair by_value(int count, ...) {
  va_list all;
  va_start(all, count);
  return va_arg(all, struct pair);
}
static int *remembers(int *p) {
  static int *previous;
  int *old = previous;
  previous = p;
  return old;
}
static void *free_list;
static void *recycle(void) {
  void *block = free_list ? free_list : malloc(16);
  free_list = NULL;
  return block;
}
static int out_parameter(void **out) { return (*out = malloc(8)) != NULL; }
static void jump(int **slot) { *slot = &c, longjmp(back, 1); }
static int *apply(int *(*function)(int *), int *p) { return function(p); }
static int *same(int *p) { return p; }
static int by_address(const void *x, const void *y) { return (x > y) - (x < y); }

static void layouts(int index) {
  struct flexible *list = malloc(sizeof *list + 4 * sizeof(int *));
  list->items[3] = &a;
  SAME(((int **)list)[4], &a);

  struct packed packed = {0, &b};
  int *unpacked;
  memcpy(&unpacked, (char *)&packed + 1, sizeof unpacked);
  SAME(unpacked, &b);

  static long aligned;
  struct bits bits = {0, (uintptr_t)&aligned >> 3};
  SAME((long *)((uintptr_t)bits.high << 3), &aligned);

  struct wide one = {.last = &c}, two = one;
  SAME(two.last, &c);

  int *sized[index + 2];
  sized[index + 1] = &a;
  SAME(sized[1], &a);

  int *shifted[3] = {&a, &b, &c};
  memmove(shifted, shifted + 1, 2 * sizeof *shifted);
  SAME(shifted[0], &b);

  uintptr_t link = (uintptr_t)&a ^ (uintptr_t)&b;
  SAME((int *)(link ^ (uintptr_t)&a), &b);

  union { uintptr_t number; int *pointer; } first = {0x1000 + index}, second = {0x1000};
  SAME(first.pointer, second.pointer);
}

static void control(void) {
  SAME(early, &a);
  SAME(&other_name, &c);
  signal(SIGUSR1, on_signal), raise(SIGUSR1);
  SAME(signalled, &b);

  struct pair passed = by_value(1, (struct pair){&a, &b});
  SAME(passed.right, &b);
  remembers(&a);
  int *remembered = remembers(&b), *applied = apply(same, &c);
  SAME(remembered, &a);
  SAME(applied, &c);

  static int *changed;
  changed = &a;
  if (!setjmp(back)) jump(&changed);
  SAME(changed, &c);
}

static void library(void) {
  void *block = free_list = recycle(), *again = recycle(), *made, *made_too;
  SAME(block, again);
  out_parameter(&made), out_parameter(&made_too);
  APART(made, block);

  int ends[2], *sent = &a, *received = NULL;
  if (pipe(ends) || write(ends[1], &sent, sizeof sent) < 0 || read(ends[0], &received, sizeof received) < 0) return;
  SAME(received, &a);

  void *tree = NULL;
  tsearch(&b, &tree, by_address);
  void *found = *(void **)tfind(&b, &tree, by_address);
  SAME(found, &b);

  FILE *file = tmpfile();
  fwrite(&sent, sizeof sent, 1, file), rewind(file);
  int *bytewise;
  for (size_t at = 0; at < sizeof bytewise; at++) ((unsigned char *)&bytewise)[at] = getc(file);
  SAME(bytewise, &a);

  char *line = malloc(64), *kept = line;
  size_t size = 64;
  rewind(file), getline(&line, &size, file);
  SAME(line, kept);
}

int main(int argc, char **argv) {
  layouts(argc - 1), control(), library();
}
