// set: analysis.types=true
// Pointers that travel as bytes, as numbers and as variable arguments arrive, and no others come with them.
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "cases.h"

struct apple { struct apple *next; char *name; };
struct option { intptr_t hook; };

static void copy(void *to, const void *from, size_t size) { memcpy(to, from, size); }
static void copy_again(void *to, const void *from, size_t size) { copy(to, from, size); }
static void *duplicate(const void *from, size_t size) { return memcpy(malloc(size), from, size); }

static char wire[64];
static void send(const void *from, size_t size) { memcpy(wire, from, size); }
static void receive(void *to, size_t size) { memcpy(to, wire, size); }

static char *last_text(int count, ...) {
  va_list list;
  va_start(list, count);
  while (--count) va_arg(list, struct apple *);
  char *text = va_arg(list, char *);
  va_end(list);
  return text;
}

static char printed[32];
static void print(const char *format, ...) {
  va_list list;
  va_start(list, format);
  vsnprintf(printed, sizeof printed, format, list);
  va_end(list);
}

static struct apple *given;
static void keep(struct apple *apple) { given = apple; }

int main(void) {
  static char text[] = "text", other[] = "other", shown[] = "shown", named[] = "named";
  struct apple red, green, *apples[1] = {&red}, *more[1];
  char *words[1] = {text}, *copied[1];

  copy_again(more, apples, sizeof apples);
  copy_again(copied, words, sizeof words);
  SAME(more[0], &red);
  SAME(copied[0], text);
  APART(copied[0], &red);

  struct apple **again = duplicate(apples, sizeof apples);
  char **twice = duplicate(words, sizeof words);
  SAME(again[0], &red);
  SAME(twice[0], text);
  APART(twice[0], &red);

  struct apple *left = &red, *right = &green;
  unsigned char scratch[sizeof left];
  memcpy(scratch, &left, sizeof left);
  memcpy(&left, &right, sizeof left);
  memcpy(&right, scratch, sizeof left);
  SAME(right, &red);
  SAME(left, &green);

  struct apple arrived;
  red.next = &green, red.name = other;
  send(&red, sizeof red);
  receive(&arrived, sizeof arrived);
  SAME(arrived.next, &green);
  SAME(arrived.name, other);

  char *disguised = (char *)&green, *unwrapped;
  send(&disguised, sizeof disguised);
  receive(&unwrapped, sizeof unwrapped);
  SAME(unwrapped, &green);

  char *last = last_text(2, &red, (char *)&green);
  SAME(last, &green);
  APART(last, &red);

  print("%p %s", shown, named);
  char *parsed = (char *)strtoull(printed, 0, 16);
  SAME(parsed, shown);

  struct option option = {(intptr_t)keep};
  ((void (*)(struct apple *))option.hook)(&green);
  SAME(given, &green);
  return 0;
}
