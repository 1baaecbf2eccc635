/* Blocks that leave constructors in other ways than as the result, and calls that write something else. */
#include "cases.h"
struct buffer { char *data; };
struct stream { struct buffer *in; char *name; };
static void *must(void *block) { if (!block) abort(); return block; }
static void buffer_init(struct buffer *buffer) { buffer->data = must(malloc(64)); }
static struct buffer *buffer_new(void) { struct buffer *made = malloc(sizeof *made); buffer_init(made); return made; }
static int stream_open(struct stream **out) {
  struct stream *made = calloc(1, sizeof *made);
  if (!made) return -1;
  made->in = buffer_new(), made->name = malloc(8);
  *out = made;
  return 0;
}
static int stream_open_default(struct stream **out) { return stream_open(out); }
static char *last_made;
static void remember(struct buffer *buffer) { buffer->data = last_made = malloc(1); }

static struct stream *first, *second, *third;
static struct buffer one, two, three;
static void later(void) {
  APART(first, second);
  APART(first->in, second->in);
  APART(first->in->data, second->in->data);
  APART(first->name, first->in->data);
  APART(one.data, two.data);
  SAME(three.data, last_made);
  DIFFER(third->in->data, first->name);
}

static int a, b, calls, *current, **other;
static void count(int *counter, int depth) { ++*counter; if (depth) count(counter, depth - 1); else calls++; }
static void point(int **slot, int depth) { if (depth) point(slot, depth - 1); else *slot = &a; }
static void point_other(int depth) { if (depth) point_other(depth - 1); else *other = &a; }
static void walks(void) {
  static int *elsewhere;
  other = &elsewhere, current = &a, current = &b;
  count(&a, 2), point(&elsewhere, 2), point_other(2);
  APART(current, &a);
  point(&current, 2);
  SAME(current, &a);
}

int main(void) {
  int (*volatile open)(struct stream **) = stream_open;
  stream_open_default(&first), stream_open_default(&second), open(&third);
  buffer_init(&one), buffer_init(&two), remember(&three);
  void (*volatile run)(void) = later;
  run(), walks();
}
