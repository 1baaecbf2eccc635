/* A function of the C library that the program declares for itself does not open the world. */
#include "cases.h"
void warnx(const char *, ...);
int a, b;
void compare(int *p, int *q) {
  APART(p, q);
}
int main(void) {
  warnx("starting");
  compare(&a, &b);
}
