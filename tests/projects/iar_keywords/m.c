/* A handler that only the hardware calls, variables at fixed addresses, and a packed struct. */
#include "cases.h"
static char idle[4], busy[4];
__no_init static char *volatile cursor @ ".noinit";
__irq __arm static void on_byte(void) { cursor = busy; }
__weak void sleep(void) @ "fast" {}
__no_init volatile char ports[4] @ 0x100;
__no_init volatile char third_port @ (0x100 + 2);
__packed struct frame { char kind; int size; };
__ramfunc int main(void) {
  union { struct frame frame; struct { char kind, size; } wire; } u;
  SAME(&u.frame.size, &u.wire.size);
  SAME(&ports[2], &third_port);
  cursor = idle;
  SOMETIMES(cursor, busy);
}
