/* A program's own allocator runs inside the library's calls. */
#include <stdio.h>
#include <string.h>
#include "cases.h"
static _Alignas(16) char pool[1 << 16], *last;
static size_t used;
void *malloc(size_t size) { last = pool + used, used += (size + 15) & ~15ul; return last; }
void *realloc(void *block, size_t size) { return block ? memmove(malloc(size), block, size) : malloc(size); }
void free(void *block) {}
int main(void) {
  char *word;
  last = 0, sscanf("x", "%ms", &word);
  DIFFER(last, (char *)0);
  SOMETIMES(word, pool);
  last = 0;
  FILE *file = tmpfile();
  SOMETIMES((char *)file, last);
}
