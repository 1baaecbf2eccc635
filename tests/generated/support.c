/* The unit that every generated program links: its variables, and helpers in the idioms of real code. */
#include "watch.h"

DEFINED int i0, i1, i2, row[4], mode, *g0 = &i0, *g1 = &i1, **gpp = &g0, **items;
DEFINED node n0 = {&i0, &n0, {&i1, &i2}}, n1 = {row, &n0, {&i2, &i2}}, *gn = &n0, *owned;
DEFINED outer o0 = {0, {&i1, &n1, {&i0, &i0}}, &i2};
DEFINED pair *table;
DEFINED header *newest;
DEFINED variant v0;
DEFINED leaf *some_leaf;
DEFINED label *some_label;
DEFINED picker pick = first;

/* Allocators */
static void *allocate(size_t size) { void *block = malloc(size); if (!block) abort(); return block; }
DEFINED void *(*allocator)(size_t) = allocate;
DEFINED void *with_header(size_t size) { size_t *block = allocate(size + 16); *block = size; return block + 2; }
DEFINED void *with_owner(size_t size, int *owner) {
  header *made = malloc(sizeof *made + size);
  made->older = newest, made->owner = owner, newest = made;
  return made + 1;
}
DEFINED void *piece(size_t size) {
  static char *next, *end;
  if (end - next < 256) next = malloc(4096), end = next + 4096;
  void *own = next;
  next += size;
  PIECE(own, size);
  return own;
}
DEFINED int *owner_of(void *block) { return ((header *)block - 1)->owner; }

/* Constructors */
DEFINED node *new_node(int *data, node *next) {
  node *made = allocator(sizeof *made);
  made->data = made->slots[0] = made->slots[1] = data, made->next = next;
  return made;
}
DEFINED node *joined(int *left, int *right) {
  node *made = malloc(sizeof *made);
  made->data = made->slots[0] = left, made->slots[1] = right, made->next = &n0;
  return made;
}
DEFINED node *nested(int *left, int *right) { node *made = joined(left, left); made->next = joined(right, right); return made; }
DEFINED node *linked(int *data) { node *made = joined(data, malloc(sizeof(int))); made->next = made; return made; }
DEFINED node *clone(const node *from) { return memcpy(with_header(sizeof *from), from, sizeof *from); }
DEFINED node *remembered(node *next) { return gn = new_node(&i2, next); }
DEFINED node *cached(void) { static node *only; return only ? only : (only = new_node(&i1, &n1)); }
DEFINED node *regrown(node *from) { node *old = malloc(sizeof *old); *old = *from; return realloc(old, 2 * sizeof *old); }
DEFINED int **grown(int *left, int *right) {
  int **list = malloc(sizeof *list);
  *list = left, list = realloc(list, 2 * sizeof *list), list[1] = right;
  return list;
}
DEFINED int **new_items(int *owner, int *item) {
  vector *made = malloc(sizeof *made + 2 * sizeof item);
  made->owner = owner, made->count = 2, made->items[0] = made->items[1] = item;
  return made->items;
}
DEFINED void new_table(int extra, int *left, int *right) {
  table = calloc(3 + extra, sizeof(pair));
  for (int index = 0; index < 3; index++) table[index].left = left, table[index].right = right;
}
DEFINED int make_int(int **out) { *out = malloc(sizeof **out); return !*out; }
DEFINED int make_node(node **out, int *data) { node *made = joined(data, data); *out = made; return 0; }
DEFINED void open_variant(variant *of) { some_leaf = &of->as.leaf, some_label = &of->as.named.label; }

/* A block, or something else, from a function that is picked at run time */
static const int frozen = 1;
static void *a_global(size_t size) { return &i2; }
static void *a_constant(size_t size) { return (void *)&frozen; }
static void *noted(size_t size) { return g1 = malloc(size); }
static void *(*sources[])(size_t) = {with_header, a_global, noted, a_constant};
static void deliver(int source, int **out) { *out = sources[source](sizeof **out); }
DEFINED int *obtain(int source) { int *got; deliver(source, &got); return got; }
DEFINED int *obtain_late(int source, int wait) { int *got; if (wait) return obtain_late(source, 0); deliver(source, &got); return got; }

/* Without side effects */
DEFINED int *first(int *a, int *b) { return a; }
DEFINED int *second(int *a, int *b) { return b; }
DEFINED int *choose(int flag, int *a, int *b) { if (flag) return a; return b; }
DEFINED int *last(int count, ...) { va_list all; int *p = &i0; va_start(all, count); while (count--) p = va_arg(all, int *); va_end(all); return p; }
DEFINED int *get(node *from) { return from->data; }
DEFINED pair flip(pair in) { return (pair){in.right, in.left}; }
DEFINED pair both(int *left, int *right) { return (pair){left, right}; }
DEFINED pair after(pair in, int *ignored) { return in; }
DEFINED int count_down(int n) { return n > 0 ? count_down(n - 1) + 1 : 0; }
DEFINED int by_address(const void *a, const void *b) { int *const *x = a, *const *y = b; return (*x > *y) - (*x < *y); }
DEFINED unsigned long long edge(void) {
  static const unsigned long long edges[] = {0, 1, 127, 128, 255, 256, 32768, 65535, 0x7fffffff, 0x80000000, 0xffffffff,
                                             0x100000000, 0x7fffffffffffffff, 0x8000000000000000, -2ull, -1ull};
  return edges[rand() >> 8 & 15];
}
DEFINED uintptr_t by_digits(uintptr_t number) {
  static const unsigned char digits[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  uintptr_t copy = 0;
  for (unsigned shift = 0; shift < 8 * sizeof number; shift += 4) copy |= (uintptr_t)digits[number >> shift & 15] << shift;
  return copy;
}

/* With side effects */
DEFINED int *put(int *value) { int *old = g0; g0 = value; return old; }
DEFINED int *popped(void) { node *top = gn; gn = top->next; return top->data; }
DEFINED int *fresh(void) { return g0 = malloc(sizeof(int)); }
DEFINED void set(int **slot, int *value) { *slot = value; }
DEFINED void set_late(int **slot, int *value, int wait) { if (wait) set_late(slot, value, wait - 1); else *slot = value; }
DEFINED void swap(int **a, int **b) { int *held = *a; *a = *b; *b = held; }
DEFINED void copy_bytes(void *to, const void *from, size_t count) { char *out = to; const char *in = from; while (count--) *out++ = *in++; }

DEFINED void set_up(void) {
  OBJECT(i0), OBJECT(i1), OBJECT(i2), OBJECT(row), OBJECT(g0), OBJECT(g1), OBJECT(n0), OBJECT(n1), OBJECT(o0), OBJECT(v0), OBJECT(frozen);
  items = new_items(&i0, &i1), new_table(0, &i1, &i2), v0.as.leaf.target = &i0, open_variant(&v0);
  owned = with_owner(sizeof *owned, &i2);
  *owned = n0;
}
