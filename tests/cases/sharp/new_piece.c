/* A piece from a pool is apart from the pieces that there were before it, but not from the pool's own cursor. */
// set: analysis.types=true
#include "cases.h"
struct pool { char *next, *end; };
struct node { struct node *left; }; struct name { char *text; long length; };
static void *take(struct pool *pool, size_t size) {
  if (size > 512) return malloc(size);
  if (pool->end - pool->next < 512) pool->next = malloc(4096), pool->end = pool->next + 4096;
  void *piece = pool->next;
  pool->next += size;
  return piece;
}
static struct node *last;
static struct node *above(struct pool *pool, struct node *old, int is_first) {
  char *cursor = pool->next;
  struct node *made = take(pool, sizeof *made);
  made->left = old, last = made;
  struct node *again = last;
  APART(made, old);
  SAME(made, again);
  if (is_first) return made;
  SAME(made, cursor);
  return made;
}
int main(int argc, char **argv) {
  struct pool pool = {0};
  struct node *top = 0;
  for (int round = 0; round < 3 + argc; round++) top = above(&pool, top, round == 0);
  struct name *name = take(&pool, sizeof *name);
  return !name;
}
