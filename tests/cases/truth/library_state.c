/* The library writes its own variables, the buffers that it returned, and those that it was lent. */
#define _GNU_SOURCE
#include <errno.h>
#include <error.h>
#include <search.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include "cases.h"
static int a, b, *current;
static void zone(void) {
  timezone = 1, tzset();
  int *p = timezone == 1 ? &a : &b;
  SAME(p, &b);
}
static void returned_buffer(void) {
  time_t early = 0, late = 1 << 30;
  struct tm *tm = gmtime(&early);
  int year = tm->tm_year;
  gmtime(&late);
  int *p = tm->tm_year == year ? &a : &b;
  SAME(p, &b);
}
static void tokens(void) {
  char text[] = "a b c", *rest;
  strtok_r(text, " ", &rest);
  text[3] = ' ', strtok_r(0, " ", &rest);
  int *p = text[3] == ' ' ? &a : &b;
  SAME(p, &b);
}
static void lent_buffer(void) {
  static char buffer[BUFSIZ];
  FILE *file = tmpfile();
  setvbuf(file, buffer, _IOFBF, sizeof buffer);
  buffer[0] = 0, fputs("x", file);
  int *p = buffer[0] ? &b : &a;
  SAME(p, &b);
}
static void range_error(void) {
  int *number = &errno;
  *number = 0, strtol("99999999999999999999999", 0, 10);
  int *p = *number ? &b : &a;
  SAME(p, &b);
}
static void removed_variable(void) {
  static char first[] = "A=1", second[] = "B=2", *list[] = {first, second, 0};
  environ = list, unsetenv("A");
  SAME(list[0], second);
}
static void on_error(void) { current = &b; }
void (*error_print_progname)(void) = on_error;
static void hook(void) {
  current = &a, freopen("/dev/null", "w", stderr), error(0, 0, "x");
  SAME(current, &b);
}
static void scan(const char *format, ...) { va_list list; va_start(list, format); vsscanf("a b", format, list); va_end(list); }
static void allocated(void) {
  char *word = 0;
  scan("%ms", &word);
  char *volatile same = word;
  SAME(word, same);
}
static int compare(const void *key, const void *element) { return *(int **)element != &b; }
static void searched(void) {
  int *table[2] = {&a, &b};
  size_t count = 2;
  int **found = lfind(0, &table, &count, sizeof *table, compare);
  SAME(*found, &b);
}
int main(void) {
  zone(), returned_buffer(), tokens(), lent_buffer(), range_error(), removed_variable(), hook(), allocated(), searched();
}
