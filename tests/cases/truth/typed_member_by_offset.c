/* One pointer is copied to or from a member that is named by its offset. */
// set: analysis.types=true
#include "cases.h"
#include <stddef.h>
#include <string.h>
struct options { int count; char *name, *path; };
static const size_t offsets[] = {offsetof(struct options, name), offsetof(struct options, path)};
static void set(void *base, int which, char *text) { memcpy((char *)base + offsets[which], &text, sizeof text); }
static char *get(void *base, int which) { char *text; memcpy(&text, (char *)base + offsets[which], sizeof text); return text; }
int main(int argc, char **argv) {
  static char first[4], second[4], other[4];
  struct options options = {0, other, second};
  set(&options, argc - 1, first);
  char *got = argc ? get(&options, argc) : other;
  SAME(options.name, first);
  SAME(got, second);
}
