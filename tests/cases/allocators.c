/* Allocators behind function pointers that the analysis cannot tell from the other entries of their table. */
#include <string.h>
#include "cases.h"

typedef void *(*allocator)(size_t);

static const int defaults = 1;
static int shared;
static void *spare, **remembered;
static volatile int first = 0, second = 1, never = 0;

static void *plain(size_t size) { return malloc(size); }
static void *constant(void) { return (void *)&defaults; }
static void *variable(void) { return &shared; }
static void *recycled(size_t size) { return spare; }
static void *contents(void **box) { return *box; }
static int count(void) { return shared; }

static void *harmless[] = {plain, constant, contents, count, (void *)&defaults};
static void *with_variable[] = {plain, variable};
static void *with_pool[] = {plain, recycled};
static void *with_reader[] = {plain, contents};

static void deliver(int size, void **out) { *out = ((allocator)harmless[first])(size); }
static void *allocate(int size) {
  void *block;
  deliver(size, &block);
  return block;
}

static void written(void *existing) {
  int *direct = ((allocator)harmless[first])(sizeof *direct);
  *direct = 0;
  APART(direct, existing);

  int *delivered = allocate(sizeof *delivered);
  if (delivered) memset(delivered, 0, sizeof *delivered);
  APART(delivered, existing);
}

static void unwritten(const void *existing) {
  int *result = ((allocator)harmless[second])(4);
  SAME(result, existing);
  if (never) *result = 0;
  memset(result, 0, 0);
  SAME(result, existing);
}

static void not_new(int *global, void *old) {
  int *fixed = ((allocator)with_variable[second])(4);
  *fixed = 0;
  SAME(fixed, global);

  int *reused = ((allocator)with_pool[second])(4);
  *reused = 0;
  SAME(reused, old);

  void *read = ((allocator)with_reader[second])((size_t)&old);
  SAME(read, old);
}

/* Locals whose address does more than take a result. A trace does not enter recursive functions twice. */
static void remember(void **out) { remembered = out; }
static void **echo(void **out) { return out; }
static void replace(void **out, void *value) { *out = value; }

static void *through_memory(int depth) {
  void *block;
  if (depth) return through_memory(depth - 1);
  deliver(4, &block);
  remember(&block);
  *remembered = spare;
  return block;
}
static void *through_result(int depth) {
  void *block;
  if (depth) return through_result(depth - 1);
  deliver(4, &block);
  *echo(&block) = spare;
  return block;
}
static void *through_argument(int depth) {
  void *block;
  if (depth) return through_argument(depth - 1);
  deliver(4, &block);
  replace(&block, spare);
  return block;
}
static void *through_outlet(int depth) {
  void *block;
  if (depth) return through_outlet(depth - 1);
  deliver(4, &block);
  return block;
}

static void outlets(void *old) {
  int *a = through_memory(1), *b = through_result(1), *c = through_argument(1), *d = through_outlet(1);
  *a = *b = *c = *d = 0;
  SAME(a, old);
  SAME(b, old);
  SAME(c, old);
  APART(d, old);
}

int main(void) {
  spare = allocate(4);
  written(spare);
  written(harmless[4 * second]);
  unwritten(&defaults);
  not_new(&shared, spare);
  outlets(spare);
}
