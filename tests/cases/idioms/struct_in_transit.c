/* A struct is kept as void *, walked as bytes, and comes back as itself, its header or its payload. */
// set: analysis.types=true
#include "cases.h"
struct item { long id; };
struct head { long refs; };
struct vector { void *items; unsigned char *cursor; };
static struct item *current, *payload, *made;
static struct head *header, *block;
static void start(struct vector *v) { v->cursor = v->items; }
static void next(struct vector *v) { v->cursor += sizeof(struct item), current = (struct item *)v->cursor; }
static void after(struct vector *v) { payload = (struct item *)((char *)v->items + sizeof(struct head)); }
static struct head *head_of(unsigned char *bytes) { return (struct head *)(bytes - sizeof(struct head)); }
static void before(struct vector *v) { header = head_of(v->items); }
static void check(void) {
  SAME(current, made + 1);
  SAME(payload, block + 1);
  SAME(header, block);
}
int main(void) {
  struct vector array = {made = calloc(2, sizeof *made)}, counted = {block = calloc(1, sizeof *block + 8)}, inner;
  start(&array), next(&array), after(&counted);
  inner.items = payload, before(&inner);
  check();
}
