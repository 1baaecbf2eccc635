/* What the programs of one executable share. A list of calls to their `main`s is appended. */
#include <stddef.h>
void *memmove(void *, const void *, size_t);
int puts(const char *);
void srand(unsigned);

static long double arena[1 << 22];
static size_t used;

long enter(void) { static long calls; return ++calls; }
void *unique_malloc(size_t size) { void *block = arena + used; used += size / sizeof *arena + 1; return block; }
void *unique_calloc(size_t count, size_t size) { return unique_malloc(count * size); }
void *unique_realloc(void *old, size_t size) { return memmove(unique_malloc(size), old, size); }
