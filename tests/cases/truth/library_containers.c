/* The C library's trees, tables and queues hand back what they were given. */
#define _GNU_SOURCE
#include <fts.h>
#include <search.h>
#include "cases.h"

struct item { int key; } first = {1}, second = {2}, apart;
struct link { struct link *next, *previous; };
static const struct item *compared = &second, *visited = &second, *released = &second;
static void *closure = &first;

static int order(const void *a, const void *b) {
  compared = b;
  return ((const struct item *)a)->key - ((const struct item *)b)->key;
}
static void visit(const void *node, VISIT when, void *given) { visited = *(struct item *const *)node, closure = given; }
static void release(void *key) { released = key; }

static void trees(void) {
  void *root = 0;
  struct item wanted = {1};
  tsearch(&first, &root, order);
  struct item *found = *(struct item **)tfind(&wanted, &root, order); // registers: order
  twalk_r(root, visit, &second); // registers: visit
  tdestroy(root, release);
  SAME(found, &first);
  SAME(compared, &first);
  SAME(visited, &first);
  SAME(released, &first);
  SAME(closure, &second);
  APART(found, &apart);
}

static void tables(void) {
  static char key[] = "key";
  struct hsearch_data table = {0};
  ENTRY *entry;
  hcreate(4), hcreate_r(4, &table);
  hsearch((ENTRY){key, &first}, ENTER);
  hsearch_r((ENTRY){key, &second}, ENTER, &entry, &table);
  struct item *found = hsearch((ENTRY){"key"}, FIND)->data, *other = entry->data;
  char *name = entry->key;
  SAME(found, &first);
  SAME(other, &second);
  SAME(name, key);
  APART(found, &apart);
}

static void queues(void) {
  struct link a = {0}, b, c;
  insque(&c, &a);
  insque(&b, &a);
  SAME(b.next, &c);
  SAME(c.previous, &b);
  a.next = &b, c.previous = &b;
  remque(&b);
  SAME(a.next, &c);
  SAME(c.previous, &a);
}

static void walks(void) {
  FTS *walk = fts_open((char *[]){"/", 0}, FTS_PHYSICAL | FTS_NOCHDIR, 0);
  FTSENT *top = fts_read(walk);
  top->fts_pointer = &first;
  FTSENT *inner = fts_read(walk);
  struct item *kept = inner->fts_parent->fts_pointer;
  SAME(inner->fts_parent, top);
  SAME(kept, &first);
  fts_close(walk);
}

int main(void) { trees(), tables(), queues(), walks(); }
