/* A write of one bit-field leaves its neighbours alone, but one of their whole word does not. */
// set: analysis.types=true
#include "cases.h"
union flags { struct { unsigned peer : 1, host : 3; } bits; unsigned all; };
static void set_peer(union flags *f) {
  f->bits.peer = 1; // writes: 16:flags.bits.peer
}
static void set_host(union flags *f) {
  f->bits.host = 2; // leaves: 16:flags.bits.peer
}
static void clear(union flags *f) {
  f->all = 0; // writes: 16:flags.bits.peer
}
int main(void) {
  static union flags flags; clear(&flags), set_peer(&flags), set_host(&flags);
  return !flags.bits.peer;
}
