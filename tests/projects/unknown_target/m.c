/* A pointer has three bytes here. We do not know that, so we must not count on any offset. */
#include "cases.h"
struct frame { char *text; char kind; };
static char __xdata first[4], second[4];
static char __xdata *volatile __data cursor = first;
__sfr __at 0x80 PORT;
static void on_timer(void) __interrupt 1 __using(2) { cursor = second; }
int main(void) {
  union { struct frame frame; struct { char text[3], kind; } wire; } u;
  SAME(&u.frame.kind, &u.wire.kind);
  SOMETIMES(cursor, second);
  APART(first, second);
  return PORT;
}
