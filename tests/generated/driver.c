/* What the programs of one executable share. A list of calls to their `main`s is appended. */
#include <stddef.h>
void *memmove(void *, const void *, size_t), *calloc(size_t, size_t);
int puts(const char *), printf(const char *, ...);
void srand(unsigned);

static long double arena[1 << 22];
static size_t used;

long enter(void) { static long calls; return ++calls; }
void unseen_copy(void *to, const void *from, size_t size) { memmove(to, from, size); }
void unseen_make(void **out, size_t size) { *out = calloc(1, size); }

const char *statement_file = "none";
int statement_line;
void *note_block(void *block, size_t size, const char *file, int line) {
  printf("block %zu %zu %s %d %s %d\n", (size_t)block, size, file, line, statement_file, statement_line);
  return block;
}
void *unique_block(const void *old, size_t size, const char *file, int line) {
  void *block = arena + used;
  used += size / sizeof *arena + 1;
  return note_block(old ? memmove(block, old, size) : block, size, file, line);
}
