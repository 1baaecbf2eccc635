/* A struct that lies in a buffer is cast to bytes, and back. */
// set: analysis.types=true
#include "cases.h"
struct item { long count; };
static struct item decoy, *got, *made;
static void check(void) {
  SAME(got, made);
}
int main(int argc, char **argv) {
  char *buffer = calloc(1, 64);
  made = (struct item *)(buffer + 8);
  char *bytes = argc > 9 ? (char *)&decoy : (char *)made;
  got = (struct item *)bytes;
  check();
  free(buffer);
}
